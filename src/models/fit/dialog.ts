import { type AssistantMessage, type Content, type Message, textPart } from "../../base/dialog.ts";
import { shortHash } from "../../base/hash.ts";
import { isObject } from "../../base/json.ts";
import { wellFormed } from "../../base/text.ts";
import type { ModelConfig } from "../../config/types.ts";
import { mediaRefusal } from "../media.ts";
import { type ModelRequest, originOf, type ToolSpec } from "../wire-api.ts";
import { fitImage } from "./images.ts";

/** The request without what its model would refuse. The stored dialog is not changed. */
export async function fitDialog(request: ModelRequest): Promise<ModelRequest> {
  const { model, system, tools } = request;
  const messages: Message[] = [];
  for (const message of withoutThinking(request.messages, lastStaleReply(request))) {
    messages.push(await fitOnce(model, message));
  }
  return { ...request, system: wellFormed(system), tools: tools.map(fitTool), messages };
}

/** What Anthropic binds a reply's thinking to, beside the dialog before it. Undefined for other APIs. */
export const prefixOf = ({ model, system, tools }: ModelRequest): string | undefined =>
  model.provider.wire === "anthropic" ? shortHash(JSON.stringify([model.toolCalling, system, tools])) : undefined;

/** The last reply that was made under other tools or another prompt, as happens when a run resumes after an edit. */
function lastStaleReply(request: ModelRequest): number {
  let now: string | undefined;
  return request.messages.findLastIndex((message) => {
    if (message.role === "user" || !message.prefix) return false;
    now ??= prefixOf(request);
    return message.prefix !== now;
  });
}

const isNotThinking = ({ type }: AssistantMessage["parts"][number]) => type !== "thinking";

/** Drops the thinking of every reply up to and with `last`. A gap between two kept blocks would be refused. */
export const withoutThinking = (messages: Message[], last = Infinity): Message[] =>
  messages.map((message, at) =>
    at <= last && message.role === "assistant" ? { ...message, parts: message.parts.filter(isNotThinking) } : message,
  );

const fittedTools = new WeakMap<ToolSpec, ToolSpec>();
/** Each run has specs of its own, but the runs of an agent share their schemas. */
const fittedSchemas = new WeakMap<object, ToolSpec["inputSchema"]>();

function fitTool(tool: ToolSpec): ToolSpec {
  const known = fittedTools.get(tool);
  if (known) return known;
  const inputSchema = fittedSchemas.get(tool.inputSchema) ?? allWellFormed(tool.inputSchema);
  fittedSchemas.set(tool.inputSchema, inputSchema);
  const fitted = { name: wellFormed(tool.name), description: wellFormed(tool.description), inputSchema };
  fittedTools.set(tool, fitted);
  return fitted;
}

/** Every turn sends the whole dialog again, and scaling an image is slow. */
const fittedMessages = new WeakMap<Message, { model: ModelConfig; fitted: Message }>();

async function fitOnce(model: ModelConfig, message: Message): Promise<Message> {
  const known = fittedMessages.get(message);
  if (known?.model === model) return known.fitted;
  const fitted = allWellFormed(await fitMessage(model, message));
  fittedMessages.set(message, { model, fitted });
  return fitted;
}

/** Leaves out another model's signatures, and media that this one does not take. */
async function fitMessage(model: ModelConfig, message: Message): Promise<Message> {
  if (message.role === "assistant") {
    if (message.origin === originOf(model)) return message;
    return { ...message, parts: message.parts.filter(isNotThinking).map((part) => ({ ...part, native: undefined })) };
  }
  const parts = message.parts.map(async (part) =>
    part.type === "result"
      ? { ...part, content: (await Promise.all(part.content.map((each) => fitContent(model, each)))).flat() }
      : fitContent(model, part),
  );
  return { ...message, parts: (await Promise.all(parts)).flat() };
}

async function fitContent(model: ModelConfig, part: Content): Promise<Content[]> {
  if (part.type === "text") return [part];
  const refusal = mediaRefusal(model, part.mimeType);
  return refusal ? [textPart(`[Left out: ${refusal}.]`)] : fitImage(model, part);
}

/** Replaces each half of a surrogate pair, in keys too. Providers refuse a whole request for one. */
function allWellFormed<Value>(value: Value): Value {
  if (typeof value === "string") return wellFormed(value) as Value;
  if (Array.isArray(value)) return value.map(allWellFormed) as Value;
  if (!isObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [wellFormed(key), allWellFormed(item)]),
  ) as Value;
}
