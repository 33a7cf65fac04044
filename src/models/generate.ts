import { randomUUID } from "node:crypto";
import { AbortScope } from "../base/abort.ts";
import { type AssistantMessage, callsOf, type Message, textOf } from "../base/dialog.ts";
import { formatDuration } from "../base/duration.ts";
import { type Tokens, totalTokens } from "../base/usage.ts";
import { warn } from "../base/warn.ts";
import type { ModelConfig } from "../config/types.ts";
import { UNNAMED } from "./calls.ts";
import { classify, ModelError } from "./errors.ts";
import { estimateText, estimateTokens, estimateUsage } from "./estimate.ts";
import { fitDialog, withoutThinking } from "./fit/dialog.ts";
import { withPlainNames } from "./fit/property-names.ts";
import { withCallsInText } from "./reply/calls-in-text.ts";
import { withoutNativeTools } from "./text-calls/render.ts";
import { TextStream } from "./reply/text-stream.ts";
import { withReasoningApart } from "./reply/think-tags.ts";
import type { ModelReply, ModelRequest, WireApi } from "./wire-api.ts";

const loaded = new Map<string, Promise<WireApi>>();

/** Loads a wire API, and with it its SDK, on first use. The bundler includes every file that this pattern can match. */
function wireOf({ provider: { wire }, unusable }: ModelConfig): Promise<WireApi> {
  if (unusable) throw new ModelError("authentication", unusable);
  const loading: Promise<WireApi> = loaded.get(wire) ?? import(`./providers/${wire}.ts`);
  loaded.set(wire, loading);
  return loading;
}

/** Begins to load a model's SDK. The request that needs it reports any failure. */
export function preload(model: ModelConfig): void {
  if (!model.unusable) wireOf(model).catch(() => {});
}

/** The provider's count of a dialog's tokens, or an estimate where it offers none. */
export async function countTokens(request: ModelRequest): Promise<{ tokens: number; exact: boolean }> {
  const { count } = await wireOf(request.model);
  if (!count) return { tokens: estimateText(request.system) + estimateTokens(request.messages), exact: false };
  return { tokens: await count(await fitDialog(request)), exact: true };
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
    const { onText } = request;
    const stream =
      onText && model.toolCalling === "native" ? new TextStream(onText, request.tools.length > 0) : undefined;
    const fitted = await fitDialog({ ...request, signal: stop.signal, onText: stream?.add });
    const sent = await send(wire, model.toolCalling === "text" ? withoutNativeTools(fitted) : fitted);
    const tokens = counted(request, sent);
    const read =
      model.type === "scripted" && model.toolCalling === "native"
        ? sent
        : withCallsInText(withReasoningApart(sent), fitted);
    stream?.end(textOf(read.parts, ""));
    return { ...read, tokens, parts: withValidCalls(read.parts, request.messages) };
  } catch (error) {
    throw stop.signal.aborted ? stop.signal.reason : classify(error);
  }
}

/**
 * The reply's tokens, estimated if the server reported none. With no count, token and cost limits would never be
 * reached.
 */
function counted(request: ModelRequest, { tokens, parts }: ModelReply): Tokens {
  if (totalTokens(tokens) > 0 || request.model.type === "scripted") return tokens;
  warn(`model "${request.model.ref}" reports no usage, so its tokens and cost are estimated.`);
  return estimateUsage(request, parts);
}

async function send(wire: WireApi, request: ModelRequest): Promise<ModelReply> {
  const reply = await withPlainNames(request, wire.generate).catch((error: unknown) => {
    // Thinking is also bound to things that we cannot compare, such as the account. It can always be left out.
    const isStale =
      error instanceof ModelError && error.details.status === 400 && /signature.*thinking/i.test(error.message);
    if (!isStale) throw error;
    return withPlainNames({ ...request, messages: withoutThinking(request.messages) }, wire.generate);
  });
  if (request.model.type === "ollama") await (await import("./ollama-context.ts")).checkNotCut(request, reply);
  return reply;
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
    return { ...part, id, name: part.name.replace(/[^\w-]/g, "_").slice(0, 64) || UNNAMED };
  });
}
