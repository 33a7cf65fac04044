import { randomUUID } from "node:crypto";
import { AbortScope } from "../base/abort.ts";
import { type AssistantMessage, callsOf, type Content, type Message, textOf, textPart } from "../base/dialog.ts";
import { formatDuration } from "../base/duration.ts";
import { type Tokens, totalTokens } from "../base/usage.ts";
import { warn } from "../base/warn.ts";
import type { ModelConfig } from "../config/types.ts";
import { classify, ModelError } from "./errors.ts";
import { estimateText, estimateTokens } from "./estimate.ts";
import { mediaRefusal } from "./media.ts";
import { parseCalls } from "./text-calls/parse.ts";
import { withoutNativeTools } from "./text-calls/render.ts";
import { type Generate, type ModelReply, type ModelRequest, originOf, type WireApi } from "./wire-api.ts";

const loaded = new Map<string, Promise<WireApi>>();

/** Loads a wire API, and with it its SDK, on first use. The bundler includes every file that this pattern can match. */
function wireOf({ provider: { wire }, unusable }: ModelConfig): Promise<WireApi> {
  if (unusable) throw new ModelError("authentication", unusable);
  const loading: Promise<WireApi> = loaded.get(wire) ?? import(`./providers/${wire}.ts`);
  loaded.set(wire, loading);
  return loading;
}

/** The provider's count of a dialog's tokens, or an estimate where it offers none. */
export async function countTokens(request: ModelRequest): Promise<{ tokens: number; exact: boolean }> {
  const { count } = await wireOf(request.model);
  if (!count) return { tokens: estimateText(request.system) + estimateTokens(request.messages), exact: false };
  return {
    tokens: await count({ ...request, messages: request.messages.map((message) => fitTo(request.model, message)) }),
    exact: true,
  };
}

/** One request to one model. Throws a `ModelError`, or the signal's reason. */
export async function generate(request: ModelRequest): Promise<ModelReply> {
  const { model, signal } = request;
  const wire = await wireOf(model);
  const tooSlow = `no complete reply within ${formatDuration(model.timeoutMs)} (defaults.timeout)`;
  using stop = new AbortScope(signal).after(
    model.timeoutMs,
    () => new ModelError("api_error", tooSlow, { transient: true, fewRetries: true }),
  );
  try {
    const messages = request.messages.map((message) => fitTo(model, message));
    const fitted = { ...request, messages, signal: stop.signal };
    const reply = await (model.toolCalling === "text" ? generateAsText(wire.generate, fitted) : wire.generate(fitted));
    return { ...reply, tokens: counted(request, reply), parts: withValidCalls(reply.parts, request.messages) };
  } catch (error) {
    throw stop.signal.aborted ? stop.signal.reason : classify(error);
  }
}

/**
 * The reply's tokens, estimated if the server reported none. With no count, token and cost limits would never be
 * reached.
 */
function counted({ model, system, messages, tools }: ModelRequest, { tokens, parts }: ModelReply): Tokens {
  if (totalTokens(tokens) > 0 || model.type === "scripted") return tokens;
  warn(`model "${model.ref}" reports no usage, so its tokens and cost are estimated.`);
  return {
    ...tokens,
    inputTokens: estimateText(system + JSON.stringify(tools)) + estimateTokens(messages),
    outputTokens: estimateTokens([{ role: "assistant", parts }]),
  };
}

async function generateAsText(send: Generate, request: ModelRequest): Promise<ModelReply> {
  const reply = await send(withoutNativeTools(request));
  const calls = parseCalls(textOf(reply.parts, ""), request.tools, reply.stop === "length");
  return { ...reply, parts: [...reply.parts, ...calls.map((call) => ({ ...call, inText: true }))] };
}

/** Leaves out what this model would refuse: another model's signatures, and media that it does not take. */
function fitTo(model: ModelConfig, message: Message): Message {
  if (message.role === "assistant") {
    if (message.origin === originOf(model)) return message;
    return {
      ...message,
      parts: message.parts.filter(({ type }) => type !== "thinking").map((part) => ({ ...part, native: undefined })),
    };
  }
  const fit = (part: Content): Content => {
    const refusal = part.type === "media" && mediaRefusal(model, part.mimeType);
    return refusal ? textPart(`[Left out: ${refusal}.]`) : part;
  };
  return {
    ...message,
    parts: message.parts.map((part) =>
      part.type === "result" ? { ...part, content: part.content.map(fit) } : fit(part),
    ),
  };
}

/**
 * Gives each call a unique id and a legal name. Some servers omit or repeat ids, and providers refuse such a history.
 */
function withValidCalls(parts: AssistantMessage["parts"], history: Message[]): AssistantMessage["parts"] {
  const used = new Set(
    history.flatMap((message) => (message.role === "assistant" ? callsOf(message).map(({ id }) => id) : [])),
  );
  return parts.map((part) => {
    if (part.type !== "call") return part;
    const id = part.id && !used.has(part.id) ? part.id : `call_${randomUUID().slice(-12)}`;
    used.add(id);
    return { ...part, id, name: part.name.replace(/[^\w-]/g, "_").slice(0, 64) || "unnamed" };
  });
}
