import { createHash } from "node:crypto";
import { callsOf, type Message, type ResultPart } from "../../base/dialog.ts";
import type { Failure } from "../../base/errors.ts";
import type { AgentConfig } from "../../config/types.ts";
import { type Exchange, HttpError } from "../http/exchange.ts";
import { Chain, type Completion, FROM_CODE, type Inside, keepParts, type Step } from "./chain.ts";
import { append } from "./requests.ts";
import { Shelf } from "./shelf.ts";

/** Stored dialogs of each kind, by their size as JSON. */
const STORED_CHARS = 64 * 1024 * 1024;

const isFromCode = (id: string) => id.startsWith(FROM_CODE);
const firstCallOf = (message: Message | undefined) =>
  message?.role === "assistant" ? callsOf(message)[0]?.id : undefined;
const weightOf = (messages: Message[]) => 10_000 + JSON.stringify(messages).length;

/** Names a point in a client's history: a call, and all that came before it. An edited history is another point. */
const placeOf = (before: Message[], callId: string) =>
  `${callId}:${createHash("sha256").update(JSON.stringify(before)).digest("hex")}`;

/** What the proxy holds between requests. All of it is bounded, and expires. */
export class Chains {
  readonly #config: AgentConfig;
  /** By the id of the first call that each waits on. */
  readonly #paused: Shelf<Chain>;
  readonly #insides: Shelf<Inside>;
  readonly #responses: Shelf<Message[]>;

  constructor(config: AgentConfig) {
    const { maxConcurrent, chainMs } = config.http;
    this.#config = config;
    this.#paused = new Shelf(maxConcurrent, chainMs, (chain) => chain.cancel());
    this.#insides = new Shelf(STORED_CHARS, chainMs);
    this.#responses = new Shelf(STORED_CHARS, chainMs);
  }

  get paused(): number {
    return this.#paused.weight;
  }

  async step(
    completion: Completion,
    { incoming, admit, audit }: Exchange,
    onText?: (delta: string) => void,
  ): Promise<Step> {
    const { owner, signal } = incoming;
    const { messages } = completion;
    const at = messages.findLastIndex(({ role }) => role === "assistant");
    const answered = firstCallOf(messages[at]);
    const resumed = answered === undefined ? undefined : this.#resume(owner, answered, messages.slice(at + 1));
    // A paused program was admitted once, and must be able to finish.
    admit({ always: resumed !== undefined });
    const chain =
      resumed ??
      new Chain(this.#config, { ...completion, messages: this.#asTheModelKnowsIt(owner, messages) }, incoming);
    Object.assign(audit, { run: chain.id, model: chain.model.ref });
    const step = await chain.advance(signal, onText).catch((error: unknown) => {
      chain.cancel();
      throw error;
    });

    const [call] = step.calls;
    const { inside } = chain;
    const keep = (place: string) => inside && this.#insides.put(owner, place, inside, weightOf(inside.messages));
    if (call && !step.outcome) this.#paused.put(owner, call.id, chain);
    else if (call) keep(placeOf(messages, call.id));
    // What the program printed is kept for later turns, and for this request being sent again after an error.
    else if (answered && resumed && inside?.messages.at(-1)?.parts.some(({ type }) => type === "result")) {
      keep(placeOf(messages.slice(0, at), answered));
    }
    if (step.outcome?.ok === false) throw toHttpError(step.outcome.error);
    return step;
  }

  #resume(owner: string, callId: string, since: Message[]): Chain | undefined {
    const parts = since.flatMap((message): Message["parts"][number][] => message.parts);
    if (parts.every((part): part is ResultPart => part.type === "result")) {
      this.#paused.get(owner, callId)?.answer(parts);
      return this.#paused.take(owner, callId);
    }
    // The client has moved on.
    this.#paused.take(owner, callId)?.cancel();
    return undefined;
  }

  /** A client's history with what the proxy kept back put in, and less its programs' calls, whose bulk the model is spared. */
  #asTheModelKnowsIt(owner: string, history: Message[]): Message[] {
    const at = history.findLastIndex((message) => firstCallOf(message) !== undefined);
    const callId = firstCallOf(history[at]);
    const inside = callId === undefined ? undefined : this.#insides.get(owner, placeOf(history.slice(0, at), callId));
    if (
      !inside &&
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
      inside ? history.slice(at + 1) : history,
      (part) => !isFromCode(part.type === "call" ? part.id : part.type === "result" ? part.callId : ""),
    );
    const messages = [...(inside?.messages ?? [])];
    for (const message of shown) {
      const parts = message.parts.map((part) =>
        part.type === "result" ? { ...part, callId: inside?.ids.get(part.callId) ?? part.callId } : part,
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

function toHttpError({ code, message }: Failure): HttpError {
  const isClients =
    code === "invalid_input" || /^(?:context_length|content_policy|unsupported_media|invalid_parameter)/.test(message);
  const after = /Try again in (\d+)s/.exec(message)?.[1];
  // The run has retried already, and OpenAI's clients would do so again.
  return new HttpError(isClients ? 400 : message.startsWith("rate_limit") ? 429 : 502, code, message, {
    "x-should-retry": "false",
    ...(after && { "retry-after": after }),
  });
}
