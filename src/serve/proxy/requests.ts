import { type Content, type Message, textOf, textPart } from "../../base/dialog.ts";
import { type JsonObject, listOr, objectOr } from "../../base/json.ts";
import { isNumber } from "../../base/numbers.ts";
import { didYouMean } from "../../base/text.ts";
import { generation as generationShape } from "../../config/shape/agent.ts";
import type { AgentConfig } from "../../config/types.ts";
import { readCall } from "../../models/calls.ts";
import { badRequest, HttpError } from "../http/exchange.ts";
import type { ProxyRequest } from "./proxy-run.ts";

export type Dialog = Pick<ProxyRequest, "system" | "messages">;

/** Reads a Chat Completions or a Responses request. Their items differ so little that one reader takes both. */
export function readDialog(body: JsonObject, items: unknown, earlier: Message[] = []): Dialog {
  const format = objectOr(body.response_format ?? objectOr(body.text).format).type ?? "text";
  if (format !== "text" || Number(body.n ?? 1) !== 1) {
    throw badRequest("The proxy gives one plain answer: leave out n, response_format and text.format.");
  }
  const system = typeof body.instructions === "string" ? [body.instructions] : [];
  const messages = [...earlier];
  for (const item of typeof items === "string" ? [{ role: "user", content: items }] : listOr(items).map(objectOr)) {
    if (item.role === "system" || item.role === "developer") system.push(textOf(readContent(item.content)));
    else append(messages, readItem(item, messages));
  }
  if (messages.at(-1)?.role !== "user") {
    throw badRequest("The dialog must end with a user's message or a tool's result.");
  }
  return { system: system.join("\n\n"), messages };
}

/** `otherNames` gives what a client may name as its model beside the config's, for the error if it names neither. */
export function readProxyRequest(
  config: AgentConfig,
  body: JsonObject,
  dialog: Dialog,
  otherNames: () => string[],
): ProxyRequest {
  return {
    ...dialog,
    model: modelOf(config, otherNames, body.model),
    tools: listOr(body.tools).map(readTool),
    generation: readGeneration(body),
    oneCallAtATime: body.parallel_tool_calls === false,
  };
}

function modelOf({ models, defaultModel }: AgentConfig, otherNames: () => string[], name: unknown = defaultModel) {
  const model = models.find(({ ref }) => ref === name) ?? models.find(({ id }) => id === name);
  if (!model) {
    throw new HttpError(
      404,
      "model_not_found",
      `The gateway's config has no such model. ${didYouMean(String(name), [
        ...otherNames(),
        ...models.map(({ ref }) => ref),
      ])}`,
    );
  }
  return model;
}

/** Adds a message, joined to the last if that has the same role. */
export function append(messages: Message[], message: Message | undefined): void {
  const last = messages.at(-1);
  if (message && last?.role === message.role) {
    messages[messages.length - 1] = { ...last, parts: [...last.parts, ...message.parts] } as Message;
  } else if (message) messages.push(message);
}

function readItem(item: JsonObject, before: Message[]): Message | undefined {
  const toCall = (id: unknown, { name, arguments: args }: JsonObject) =>
    readCall({ id: String(id), name: String(name) }, args, false);
  if (item.type === "reasoning") return undefined;
  if (item.type === "function_call") return { role: "assistant", parts: [toCall(item.call_id, item)] };
  if (item.role === "user") return { role: "user", parts: readContent(item.content) };
  if (item.role === "assistant") {
    const text = textOf(readContent(item.content));
    return {
      role: "assistant",
      parts: [
        ...(text ? [textPart(text)] : []),
        ...listOr(item.tool_calls)
          .map(objectOr)
          .map((call) => toCall(call.id, objectOr(call.function))),
      ],
    };
  }
  if (item.role !== "tool" && item.type !== "function_call_output") {
    throw badRequest("The dialog holds an item that is not a message, a function call or its result.");
  }
  const callId = String(item.tool_call_id ?? item.call_id);
  const call = before
    .findLast(({ role }) => role === "assistant")
    ?.parts.find((part) => part.type === "call" && part.id === callId);
  if (call?.type !== "call") throw badRequest("A tool's result must follow the call that it answers.");
  return {
    role: "user",
    parts: [{ type: "result", callId, name: call.name, content: readContent(item.content ?? item.output) }],
  };
}

function readContent(content: unknown): Content[] {
  if (typeof content === "string") return [textPart(content)];
  return listOr(content)
    .map(objectOr)
    .map((part) => {
      if (typeof part.text === "string") return textPart(part.text);
      const { data: audio, format } = objectOr(part.input_audio);
      if (typeof audio === "string") {
        return { type: "media", mimeType: format === "wav" ? "audio/wav" : "audio/mpeg", data: audio };
      }
      const url = objectOr(part.image_url).url ?? part.image_url ?? objectOr(part.file).file_data ?? part.file_data;
      const [, mimeType, data] = /^data:([\w/+.-]+);base64,(.*)$/s.exec(String(url)) ?? [];
      if (!mimeType || !data) {
        throw badRequest("Send images and files as base64 data: URLs. The proxy fetches nothing.");
      }
      return { type: "media", mimeType, data };
    });
}

function readTool(given: unknown): ProxyRequest["tools"][number] {
  const tool = { ...objectOr(given), ...objectOr(objectOr(given).function) };
  if (tool.type !== "function") throw badRequest('The proxy takes only tools of type "function".');
  return {
    described: {
      name: tool.name,
      description: tool.description,
      inputSchema: tool.parameters,
      outputSchema: tool.output_schema,
    },
    codeCallable: tool.code_callable === true,
  };
}

const AS_SENT: Record<string, string> = {
  topP: "top_p",
  frequencyPenalty: "frequency_penalty",
  presencePenalty: "presence_penalty",
  maxGenerationTokens: "the token limit",
  stopSequences: "stop",
  thinkingBudget: "the reasoning effort",
  toolChoice: "tool_choice",
};

/** Some clients print 0.7 as 0.69999999999999996. */
const asDouble = (value: unknown): unknown => (isNumber(value) ? Number(value) : value);

function readGeneration(body: JsonObject): ProxyRequest["generation"] {
  const choice = objectOr(body.tool_choice);
  const given = {
    temperature: asDouble(body.temperature),
    topP: asDouble(body.top_p),
    frequencyPenalty: asDouble(body.frequency_penalty),
    presencePenalty: asDouble(body.presence_penalty),
    maxGenerationTokens: body.max_completion_tokens ?? body.max_output_tokens ?? body.max_tokens,
    stopSequences: body.stop && [body.stop].flat(),
    thinkingBudget: body.reasoning_effort ?? objectOr(body.reasoning).effort,
    toolChoice: objectOr(choice.function).name ?? choice.name ?? body.tool_choice,
  };
  const { data, error } = generationShape.safeParse(
    Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined && value !== null)),
  );
  if (error) {
    throw badRequest(
      error.issues.map(({ path, message }) => `${AS_SENT[String(path[0])] ?? String(path[0])}: ${message}`).join("; "),
    );
  }
  return data;
}
