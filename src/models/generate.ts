import { randomUUID } from "node:crypto";
import { Stop } from "../base/abort.ts";
import { type AssistantMessage, callsOf, type Content, type Message, textPart } from "../base/dialog.ts";
import { formatDuration } from "../base/duration.ts";
import type { ModelConfig } from "../config/types.ts";
import { classify, ModelError } from "./errors.ts";
import { mediaRefusal } from "./media.ts";
import { type ModelRequest, originOf, type Provider, type Reply } from "./provider.ts";

const PROVIDERS: Record<ModelConfig["wire"], () => Promise<{ generate: Provider }>> = {
  anthropic: () => import("./anthropic.ts"),
  chat: () => import("./chat.ts"),
  scripted: () => import("./scripted.ts"),
};

const loaded = new Map<string, Promise<{ generate: Provider }>>();

/** One request to one model. Throws a `ModelError`, or the signal's reason. */
export async function generate(request: ModelRequest): Promise<Reply> {
  const { model, signal } = request;
  if (model.unusable) throw new ModelError("authentication", model.unusable);
  const loading = loaded.get(model.wire) ?? PROVIDERS[model.wire]();
  loaded.set(model.wire, loading);
  const provider = await loading;
  const tooSlow = `no complete reply within ${formatDuration(model.timeoutMs)} (defaults.timeout)`;
  using stop = new Stop(signal).after(model.timeoutMs, () => new ModelError("api_error", tooSlow, { passing: true }));
  try {
    const messages = request.messages.map((message) => fitTo(model, message));
    const reply = await provider.generate({ ...request, messages, signal: stop.signal });
    return { ...reply, parts: withSoundCalls(reply.parts, request.messages) };
  } catch (error) {
    throw stop.signal.aborted ? stop.signal.reason : classify(error);
  }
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

/** Some servers leave out call ids or repeat them, and every provider refuses a history like that. */
function withSoundCalls(parts: AssistantMessage["parts"], history: Message[]): AssistantMessage["parts"] {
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
