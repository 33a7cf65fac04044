import type { CallPart } from "../../base/dialog.ts";
import { toJson } from "../../base/exact-json.ts";
import { totalTokens } from "../../base/usage.ts";
import type { Step } from "./proxy-run.ts";

export type StreamEvent = string | { type?: string; [field: string]: unknown };

/** Formats a reply for one of OpenAI's APIs, as one document or as a stream. */
export interface ReplyFormat {
  whole(step: Step): object;
  begin(): StreamEvent[];
  text(delta: string, isFirst: boolean): StreamEvent[];
  end(step: Step): StreamEvent[];
  error(code: string, message: string): StreamEvent[];
}

const now = () => Math.floor(Date.now() / 1000);

export function chatFormat(id: string, model: string, streamsUsage: boolean): ReplyFormat {
  const head = { id, created: now(), model };
  const toCall = (call: CallPart) => ({
    id: call.id,
    type: "function",
    function: { name: call.name, arguments: toJson(call.arguments) },
  });
  const reasonOf = ({ calls, cutOff }: Step) => (calls.length > 0 ? "tool_calls" : cutOff ? "length" : "stop");
  const usageOf = ({ usage }: Step) => ({
    prompt_tokens: usage.inputTokens,
    completion_tokens: usage.outputTokens,
    total_tokens: totalTokens(usage),
    prompt_tokens_details: { cached_tokens: usage.cacheReadTokens },
    completion_tokens_details: { reasoning_tokens: usage.reasoningTokens },
  });
  const chunk = (fields: object) => ({ ...head, object: "chat.completion.chunk", ...fields });
  const delta = (fields: object, reason: string | null = null) =>
    chunk({ choices: [{ index: 0, delta: fields, finish_reason: reason }] });
  return {
    whole(step) {
      const message = {
        role: "assistant",
        content: step.text || null,
        refusal: null,
        ...(step.calls.length > 0 && { tool_calls: step.calls.map(toCall) }),
      };
      return {
        ...head,
        object: "chat.completion",
        choices: [{ index: 0, message, finish_reason: reasonOf(step), logprobs: null }],
        usage: usageOf(step),
      };
    },
    begin: () => [delta({ role: "assistant" })],
    text: (content) => [delta({ content })],
    end: (step) => [
      ...step.calls.map((call, index) => delta({ tool_calls: [{ index, ...toCall(call) }] })),
      delta({}, reasonOf(step)),
      ...(streamsUsage ? [chunk({ choices: [], usage: usageOf(step) })] : []),
      "[DONE]",
    ],
    error: (code, message) => [{ error: { code, message } }],
  };
}

export function responsesFormat(id: string, model: string): ReplyFormat {
  const head = { id, model, object: "response", created_at: now(), error: null };
  const toPart = (text: string) => ({ type: "output_text", text, annotations: [] });
  const toMessage = (text: string) => ({
    type: "message",
    id: `msg_${id}`,
    role: "assistant",
    status: "completed",
    content: [toPart(text)],
  });
  const toCall = (call: CallPart) => ({
    type: "function_call",
    id: `fc_${call.id}`,
    call_id: call.id,
    name: call.name,
    arguments: toJson(call.arguments),
    status: "completed",
  });
  const inText = { item_id: `msg_${id}`, output_index: 0, content_index: 0 };
  let sent = 0;
  const numbered = (events: object[]) => events.map((event) => ({ ...event, sequence_number: sent++ }));

  function whole({ text, calls, usage, cutOff }: Step) {
    const incomplete = cutOff && calls.length === 0;
    return {
      ...head,
      status: incomplete ? "incomplete" : "completed",
      incomplete_details: incomplete ? { reason: "max_output_tokens" } : null,
      output: [...(text ? [toMessage(text)] : []), ...calls.map(toCall)],
      usage: {
        input_tokens: usage.inputTokens,
        output_tokens: usage.outputTokens,
        total_tokens: totalTokens(usage),
        input_tokens_details: { cached_tokens: usage.cacheReadTokens },
        output_tokens_details: { reasoning_tokens: usage.reasoningTokens },
      },
    };
  }

  const textBegins = [
    {
      type: "response.output_item.added",
      output_index: 0,
      item: { ...toMessage(""), status: "in_progress", content: [] },
    },
    { type: "response.content_part.added", ...inText, part: toPart("") },
  ];
  const textEnds = (text: string) => [
    { type: "response.output_text.done", ...inText, text },
    { type: "response.content_part.done", ...inText, part: toPart(text) },
    { type: "response.output_item.done", output_index: 0, item: toMessage(text) },
  ];
  const callEvents = (item: ReturnType<typeof toCall>, output_index: number) => [
    { type: "response.output_item.added", output_index, item: { ...item, status: "in_progress", arguments: "" } },
    { type: "response.function_call_arguments.delta", item_id: item.id, output_index, delta: item.arguments },
    {
      type: "response.function_call_arguments.done",
      item_id: item.id,
      output_index,
      name: item.name,
      arguments: item.arguments,
    },
    { type: "response.output_item.done", output_index, item },
  ];

  return {
    whole,
    begin: () => numbered([{ type: "response.created", response: { ...head, status: "in_progress", output: [] } }]),
    text: (delta, isFirst) =>
      numbered([...(isFirst ? textBegins : []), { type: "response.output_text.delta", ...inText, delta }]),
    end(step) {
      const response = whole(step);
      const calls = step.calls.flatMap((call, at) => callEvents(toCall(call), step.text ? at + 1 : at));
      return numbered([
        ...(step.text ? textEnds(step.text) : []),
        ...calls,
        { type: `response.${response.status}`, response },
      ]);
    },
    error: (code, message) => numbered([{ type: "error", code, message, error: { code, message } }]),
  };
}
