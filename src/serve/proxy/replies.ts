import { totalTokens } from "../../base/usage.ts";
import type { Step } from "./chain.ts";

/** A reply in both of its forms: one document, and the events that stream it. */
export interface Rendered {
  whole: object;
  events: (string | (object & { type?: string }))[];
}

const now = () => Math.floor(Date.now() / 1000);

export function asChat(
  id: string,
  model: string,
  { text, calls, usage, cutOff }: Step,
  streamUsage: boolean,
): Rendered {
  const head = { id, created: now(), model };
  const toolCalls = calls.map((call) => ({
    id: call.id,
    type: "function",
    function: { name: call.name, arguments: JSON.stringify(call.arguments) },
  }));
  const message = { role: "assistant", content: text || null, refusal: null };
  const finish_reason = calls.length > 0 ? "tool_calls" : cutOff ? "length" : "stop";
  const counts = {
    prompt_tokens: usage.inputTokens,
    completion_tokens: usage.outputTokens,
    total_tokens: totalTokens(usage),
    prompt_tokens_details: { cached_tokens: usage.cacheReadTokens },
    completion_tokens_details: { reasoning_tokens: usage.reasoningTokens },
  };
  const chunk = (fields: object) => ({ ...head, object: "chat.completion.chunk", ...fields });
  const delta = (fields: object, reason: string | null = null) =>
    chunk({ choices: [{ index: 0, delta: fields, finish_reason: reason }] });
  return {
    whole: {
      ...head,
      object: "chat.completion",
      choices: [
        {
          index: 0,
          message: { ...message, ...(calls.length > 0 && { tool_calls: toolCalls }) },
          finish_reason,
          logprobs: null,
        },
      ],
      usage: counts,
    },
    events: [
      delta(message),
      ...toolCalls.map((call, index) => delta({ tool_calls: [{ index, ...call }] })),
      delta({}, finish_reason),
      ...(streamUsage ? [chunk({ choices: [], usage: counts })] : []),
      "[DONE]",
    ],
  };
}

export function asResponse(id: string, model: string, { text, calls, usage, cutOff }: Step): Rendered {
  const part = { type: "output_text", text, annotations: [] };
  const output = [
    ...(text
      ? [{ type: "message" as const, id: `msg_${id}`, role: "assistant", status: "completed", content: [part] }]
      : []),
    ...calls.map((call) => ({
      type: "function_call" as const,
      id: `fc_${call.id}`,
      call_id: call.id,
      name: call.name,
      arguments: JSON.stringify(call.arguments),
      status: "completed",
    })),
  ];
  const incomplete = cutOff && calls.length === 0;
  const whole = {
    id,
    model,
    output,
    object: "response",
    created_at: now(),
    status: incomplete ? "incomplete" : "completed",
    error: null,
    incomplete_details: incomplete ? { reason: "max_output_tokens" } : null,
    usage: {
      input_tokens: usage.inputTokens,
      output_tokens: usage.outputTokens,
      total_tokens: totalTokens(usage),
      input_tokens_details: { cached_tokens: usage.cacheReadTokens },
      output_tokens_details: { reasoning_tokens: usage.reasoningTokens },
    },
  };
  const ofItems = output.flatMap((item, output_index) => {
    const at = { item_id: item.id, output_index };
    const inner =
      item.type === "message"
        ? [
            { type: "response.content_part.added", ...at, content_index: 0, part: { ...part, text: "" } },
            { type: "response.output_text.delta", ...at, content_index: 0, delta: text },
            { type: "response.output_text.done", ...at, content_index: 0, text },
            { type: "response.content_part.done", ...at, content_index: 0, part },
          ]
        : [
            { type: "response.function_call_arguments.delta", ...at, delta: item.arguments },
            { type: "response.function_call_arguments.done", ...at, name: item.name, arguments: item.arguments },
          ];
    const empty = {
      ...item,
      status: "in_progress",
      ...(item.type === "message" ? { content: [] } : { arguments: "" }),
    };
    return [
      { type: "response.output_item.added", output_index, item: empty },
      ...inner,
      { type: "response.output_item.done", output_index, item },
    ];
  });
  const events = [
    { type: "response.created", response: { ...whole, status: "in_progress", output: [], usage: null } },
    ...ofItems,
    { type: `response.${whole.status}`, response: whole },
  ];
  return { whole, events: events.map((event, sequence_number) => ({ ...event, sequence_number })) };
}
