import { callsOf, type Message } from "../../base/dialog.ts";
import type { AgentConfig } from "../../config/types.ts";
import { HttpError } from "../http/exchange.ts";
import { Chain, type Completion, FROM_CODE, type Step } from "./chain.ts";

/** Stored responses, for `previous_response_id`, by their size as JSON. */
const HISTORY_CHARS = 128 * 1024 * 1024;

/** Holds values by owner for a time, up to a total weight. The oldest give way. */
class Shelf<Value> {
  readonly #items = new Map<string, { value: Value; weight: number; timer: NodeJS.Timeout }>();
  readonly #capacity: number;
  readonly #ms: number;
  readonly #onDrop: (value: Value) => void;
  #weight = 0;

  constructor(capacity: number, ms: number, onDrop: (value: Value) => void = () => {}) {
    [this.#capacity, this.#ms, this.#onDrop] = [capacity, ms, onDrop];
  }

  put(owner: string, id: string, value: Value, weight = 1): void {
    const key = `${id} ${owner}`;
    this.#items.set(key, { value, weight, timer: setTimeout(() => this.#drop(key), this.#ms).unref() });
    this.#weight += weight;
    this.trimTo(this.#capacity);
  }

  get = (owner: string, id: string): Value | undefined => this.#items.get(`${id} ${owner}`)?.value;
  take = (owner: string, id: string): Value | undefined => this.#remove(`${id} ${owner}`);

  trimTo(weight: number): void {
    for (const key of this.#items.keys())
      if (this.#weight > weight) this.#drop(key);
      else return;
  }

  #drop(key: string): void {
    const value = this.#remove(key);
    if (value) this.#onDrop(value);
  }

  #remove(key: string): Value | undefined {
    const item = this.#items.get(key);
    this.#items.delete(key);
    clearTimeout(item?.timer);
    this.#weight -= item?.weight ?? 0;
    return item?.value;
  }
}

const isFromCode = (id: string) => id.startsWith(FROM_CODE);

/** What the proxy holds between requests. All of it is bounded, and expires. */
export class Chains {
  readonly #config: AgentConfig;
  /** By the id of the first call that each waits on. */
  readonly #paused: Shelf<Chain>;
  readonly #histories: Shelf<Message[]>;

  constructor(config: AgentConfig) {
    this.#config = config;
    this.#paused = new Shelf(config.http.maxConcurrent, config.http.chainMs, (chain) => chain.cancel());
    this.#histories = new Shelf(HISTORY_CHARS, config.http.chainMs);
  }

  async step(completion: Completion, owner: string, signal: AbortSignal): Promise<Step> {
    const chain =
      this.#resume(completion.messages, owner) ??
      new Chain(this.#config, { ...completion, messages: asTheModelSawIt(completion.messages) }, owner);
    const step = await chain.advance(signal).catch((error: unknown) => {
      chain.cancel();
      throw error;
    });
    if (step.calls[0]) this.#paused.put(owner, step.calls[0].id, chain);
    if (step.outcome?.ok !== false) return step;
    const { code, message } = step.outcome.error;
    const isClients =
      code === "invalid_input" ||
      /^(?:context_length|content_policy|unsupported_media|invalid_parameter)/.test(message);
    // The run has retried already, and OpenAI's clients would do so again.
    throw new HttpError(isClients ? 400 : message.startsWith("rate_limit") ? 429 : 502, code, message, {
      "x-should-retry": "false",
    });
  }

  #resume(messages: Message[], owner: string): Chain | undefined {
    const at = messages.findLastIndex(({ role }) => role === "assistant");
    const last = messages[at];
    const calls = last?.role === "assistant" ? callsOf(last) : [];
    const waiting = calls.find(({ id }) => this.#paused.get(owner, id));
    const since = messages.slice(at + 1).flatMap(({ parts }): Message["parts"][number][] => parts);
    const results = since.filter((part) => part.type === "result");
    if (waiting && results.length === since.length) {
      this.#paused.get(owner, waiting.id)?.answer(results);
      return this.#paused.take(owner, waiting.id);
    }
    // The client has moved on, so the run starts over from its history.
    if (waiting) this.#paused.take(owner, waiting.id)?.cancel();
    else if (results.length === since.length && calls.some(({ id }) => isFromCode(id))) {
      throw new HttpError(
        404,
        "expired",
        "The program that made these calls has expired (http.chainTimeout), or was answered already. Send the request again without them.",
      );
    }
    return undefined;
  }

  remember(owner: string, id: string, messages: Message[]): void {
    this.#histories.put(owner, id, messages, 10_000 + JSON.stringify(messages).length);
  }

  recall(owner: string, id: string): Message[] {
    const messages = this.#histories.get(owner, id);
    if (!messages)
      throw new HttpError(
        404,
        "expired",
        "previous_response_id is not known, or has expired (http.chainTimeout). Send the whole dialog as input.",
      );
    return messages;
  }

  close(): void {
    this.#paused.trimTo(0);
  }
}

/** A client's history less its programs' calls, whose bulk code mode exists to keep from the model. */
function asTheModelSawIt(messages: Message[]): Message[] {
  const isShown = (part: Message["parts"][number]) =>
    !(part.type === "call" && isFromCode(part.id)) && !(part.type === "result" && isFromCode(part.callId));
  return messages
    .map((message) => ({ ...message, parts: message.parts.filter(isShown) }) as Message)
    .filter(({ parts }) => parts.length > 0);
}
