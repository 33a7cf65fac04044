import { createHash } from "node:crypto";
import { callsOf, type Message, type ResultPart } from "../../base/dialog.ts";
import type { Failure } from "../../base/errors.ts";
import type { ModelErrorKind } from "../../config/providers.ts";
import type { AgentConfig } from "../../config/types.ts";
import { type Exchange, HttpError } from "../http/exchange.ts";
import { ExpiringStore } from "./expiring-store.ts";
import { FROM_CODE, keepParts, type ModelDialog, type ProxyRequest, ProxyRun, type Step } from "./proxy-run.ts";
import { append } from "./requests.ts";

/** The most characters of JSON that each of the two stores of dialogs holds. */
const STORED_CHARS = 64 * 1024 * 1024;

const isFromCode = (id: string) => id.startsWith(FROM_CODE);
const firstCallOf = (message: Message | undefined) =>
  message?.role === "assistant" ? callsOf(message)[0]?.id : undefined;
const weightOf = (messages: Message[]) => 10_000 + JSON.stringify(messages).length;

/**
 * A key for a point in a client's history: a call and all before it. If the client edits its history, the key changes.
 */
const historyKey = (before: Message[], callId: string) =>
  `${callId}:${createHash("sha256").update(JSON.stringify(before)).digest("hex")}`;

/** What the proxy holds between requests. All of it is bounded, and expires. */
export class ProxyState {
  readonly #config: AgentConfig;
  /** Runs that wait for a client's tool results, by the id of the first call that each is waiting on. */
  readonly #paused: ExpiringStore<ProxyRun>;
  readonly #modelDialogs: ExpiringStore<ModelDialog>;
  readonly #responses: ExpiringStore<Message[]>;

  constructor(config: AgentConfig) {
    const { maxConcurrent, chainMs } = config.http;
    this.#config = config;
    this.#paused = new ExpiringStore(maxConcurrent, chainMs, (run) => run.cancel());
    this.#modelDialogs = new ExpiringStore(STORED_CHARS, chainMs);
    this.#responses = new ExpiringStore(STORED_CHARS, chainMs);
  }

  get paused(): number {
    return this.#paused.weight;
  }

  async step(
    request: ProxyRequest,
    { incoming, takeSlot, audit }: Exchange,
    onText?: (delta: string) => void,
  ): Promise<Step> {
    const { owner, signal } = incoming;
    const { messages } = request;
    const at = messages.findLastIndex(({ role }) => role === "assistant");
    const answered = firstCallOf(messages[at]);
    const resumed = answered === undefined ? undefined : this.#resume(owner, answered, messages.slice(at + 1));
    // A paused run was admitted when it began, so it may go on even if the server is now full or shutting down.
    takeSlot({ always: resumed !== undefined });
    const run =
      resumed ??
      new ProxyRun(this.#config, { ...request, messages: this.#asTheModelKnowsIt(owner, messages) }, incoming);
    Object.assign(audit, { run: run.id, model: run.model.ref });
    const step = await run.advance(signal, onText).catch((error: unknown) => {
      run.cancel();
      throw error;
    });

    const [call] = step.calls;
    const { modelDialog } = run;
    const keep = (place: string) =>
      modelDialog && this.#modelDialogs.put(owner, place, modelDialog, weightOf(modelDialog.messages));
    if (call && !step.outcome) this.#paused.put(owner, call.id, run);
    else if (call) keep(historyKey(messages, call.id));
    // The model's dialog holds the program's output. It is kept for later turns, and in case this request is sent
    // again.
    else if (answered && resumed && modelDialog?.messages.at(-1)?.parts.some(({ type }) => type === "result")) {
      keep(historyKey(messages.slice(0, at), answered));
    }
    if (step.outcome?.ok === false) throw toHttpError(step.outcome.error, step.modelFailure);
    return step;
  }

  #resume(owner: string, callId: string, since: Message[]): ProxyRun | undefined {
    const parts = since.flatMap((message): Message["parts"][number][] => message.parts);
    if (parts.every((part): part is ResultPart => part.type === "result")) {
      this.#paused.get(owner, callId)?.answer(parts);
      return this.#paused.take(owner, callId);
    }
    // The client sent a new message in place of results, so the paused run is cancelled.
    this.#paused.take(owner, callId)?.cancel();
    return undefined;
  }

  /**
   * Rebuilds the model's dialog from a client's history. It restores what the client never saw, such as programs and
   * signatures. It removes the calls that programs made, since keeping those from the model is the point of code mode.
   */
  #asTheModelKnowsIt(owner: string, history: Message[]): Message[] {
    const at = history.findLastIndex((message) => firstCallOf(message) !== undefined);
    const callId = firstCallOf(history[at]);
    const modelDialog =
      callId === undefined ? undefined : this.#modelDialogs.get(owner, historyKey(history.slice(0, at), callId));
    if (
      !modelDialog &&
      callId &&
      isFromCode(callId) &&
      at === history.length - 2 &&
      history.at(-1)?.parts.every(({ type }) => type === "result")
    ) {
      throw new HttpError(
        404,
        "expired",
        "The program that made these calls has expired (http.chainTimeout), or gave way to newer ones (http.maxConcurrent). Send the request again without them.",
      );
    }
    const shown = keepParts(
      modelDialog ? history.slice(at + 1) : history,
      (part) => !isFromCode(part.type === "call" ? part.id : part.type === "result" ? part.callId : ""),
    );
    const messages = [...(modelDialog?.messages ?? [])];
    for (const message of shown) {
      const parts = message.parts.map((part) =>
        part.type === "result" ? { ...part, callId: modelDialog?.ids.get(part.callId) ?? part.callId } : part,
      );
      append(messages, { ...message, parts } as Message);
    }
    return messages;
  }

  remember(owner: string, id: string, messages: Message[]): void {
    this.#responses.put(owner, id, messages, weightOf(messages));
  }

  recall(owner: string, id: string): Message[] {
    const messages = this.#responses.get(owner, id);
    if (!messages) {
      throw new HttpError(
        404,
        "expired",
        "previous_response_id is not known, or has expired (http.chainTimeout). Send the whole dialog as input.",
      );
    }
    return messages;
  }

  close(): void {
    this.#paused.trimTo(0);
  }
}

const STATUS_BY_CODE: Partial<Record<Failure["code"], number>> = { invalid_input: 400, approval_required: 403 };

/** For the model errors that a client can act on. Any other is a 502. */
const STATUS_BY_KIND: Partial<Record<ModelErrorKind, number>> = {
  context_length: 400,
  content_policy: 400,
  unsupported_media: 400,
  invalid_parameter: 400,
  rate_limit: 429,
  quota: 429,
};

export function toHttpError({ code, message }: Failure, modelFailure: Step["modelFailure"]): HttpError {
  const { kind, retryAfterMs } = (code === "model_error" && modelFailure) || {};
  const status = STATUS_BY_CODE[code] ?? (kind && STATUS_BY_KIND[kind]) ?? 502;
  return new HttpError(status, code, message, {
    // The run has retried already, and OpenAI's clients would do so again.
    "x-should-retry": "false",
    ...(retryAfterMs && { "retry-after": String(Math.ceil(retryAfterMs / 1000)) }),
  });
}
