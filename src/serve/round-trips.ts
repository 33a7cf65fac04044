import { randomUUID } from "node:crypto";
import { AbortScope, type Deferred, deferred, onAbort, orAbort } from "../base/abort.ts";
import type { ToolResult } from "../base/result.ts";
import { withNotes } from "../run/replay/notes.ts";
import { PATIENCE_MS } from "../tools/protocol/question.ts";
import type { ClientRequest, SendToClient } from "./elicitation.ts";
import type { Incoming } from "./service.ts";

// In protocol 2026-07-28 a server sends its client no requests. It answers the call with `input_required`, and the
// client repeats the call with the responses. Here the work goes on in between, and each repeat takes it up again.

/** One of the requests that make up a call. */
export interface Leg extends Pick<Incoming, "signal" | "owner" | "progress"> {
  requestState?: string;
  inputResponses?: Record<string, unknown>;
}

export interface InputRequired {
  resultType: "input_required";
  inputRequests: Record<string, ClientRequest>;
  requestState: string;
}

export type Work = (link: Pick<Incoming, "signal" | "progress"> & { send: SendToClient }) => Promise<ToolResult>;

/** Codex fails a call that needs more round trips than this, and Claude Code and the SDK's client allow only one more. */
const MOST_ROUNDS = 9;

const LAST_ROUND =
  "This is the last question that a host takes in one call. If another is needed, the run stops, and can be carried on from a terminal.";
const OUT_OF_ROUNDS = `A host takes ${MOST_ROUNDS} questions in one call, so a later one was not asked. Allowing a tool for the rest of the task avoids that.`;

function asLast({ method, params }: ClientRequest): ClientRequest {
  return { method, params: params && { ...params, message: `${String(params.message)}\n\n${LAST_ROUND}` } };
}

class Call {
  readonly owner: string | undefined;
  readonly stop = new AbortScope();
  readonly #result: Promise<ToolResult>;
  readonly #requests = new Map<string, { request: ClientRequest; response: Deferred<unknown> }>();
  #hasRequest = deferred();
  #progress: Leg["progress"];
  #sent = 0;
  #rounds = 0;
  #ranOut = false;

  constructor({ owner, progress }: Leg, work: Work) {
    this.owner = owner;
    this.#progress = progress;
    this.#result = work({
      signal: this.stop.signal,
      progress: progress && ((...args) => this.#progress?.(...args)),
      send: this.#send,
    });
    // It may fail while no leg is waiting for it.
    this.#result.catch(() => {});
  }

  readonly #send: SendToClient = async (request, signal) => {
    this.#ranOut ||= this.#rounds >= MOST_ROUNDS;
    if (this.#ranOut) throw new Error(OUT_OF_ROUNDS);
    const [key, response] = [`input-${++this.#sent}`, deferred<unknown>()];
    this.#requests.set(key, { request, response });
    this.#hasRequest.resolve();
    return orAbort(response.promise, signal).finally(() => this.#requests.delete(key));
  };

  /** Waits for the result, or until the client is needed. */
  async follow({
    signal,
    progress,
    inputResponses = {},
  }: Leg): Promise<{ result: ToolResult } | Pick<InputRequired, "inputRequests">> {
    this.#progress = progress;
    for (const [key, { response }] of this.#requests) {
      if (Object.hasOwn(inputResponses, key) && this.#requests.delete(key)) response.resolve(inputResponses[key]);
    }
    const release = onAbort(signal, () => this.stop.abort(signal.reason));
    try {
      while (this.#requests.size === 0) {
        this.#hasRequest = deferred();
        const result = await Promise.race([this.#result, this.#hasRequest.promise]);
        if (result) return { result: withNotes(result, [this.#ranOut ? OUT_OF_ROUNDS : ""]) };
      }
      const isLast = ++this.#rounds === MOST_ROUNDS;
      const requests = [...this.#requests].map(
        ([key, { request }]) => [key, isLast ? asLast(request) : request] as const,
      );
      return { inputRequests: Object.fromEntries(requests) };
    } finally {
      release();
      this.#progress = undefined;
    }
  }
}

/** The calls that wait for their client to come back. */
export class RoundTrips {
  readonly #waiting = new Map<string, { call: Call; expiry: NodeJS.Timeout }>();

  get size(): number {
    return this.#waiting.size;
  }

  has(requestState: unknown): boolean {
    return this.#waiting.has(String(requestState));
  }

  /** Undefined if the leg repeats a call that is not waiting here. The arguments of a repeat are never read. */
  async serve(leg: Leg, work: Work): Promise<ToolResult | InputRequired | undefined> {
    const call = leg.requestState === undefined ? new Call(leg, work) : this.#take(leg.requestState, leg.owner);
    const step = await call?.follow(leg);
    if (!call || !step) return undefined;
    if ("result" in step) return step.result;
    // The state is only a random key, so a client can neither read nor forge anything in it.
    const requestState = randomUUID();
    const expire = () => this.#take(requestState, call.owner)?.stop.abort("The client did not come back.");
    this.#waiting.set(requestState, { call, expiry: setTimeout(expire, PATIENCE_MS + 60_000).unref() });
    return { resultType: "input_required", ...step, requestState };
  }

  #take(state: string, owner: string | undefined): Call | undefined {
    const entry = this.#waiting.get(state);
    if (!entry || entry.call.owner !== owner) return undefined;
    clearTimeout(entry.expiry);
    this.#waiting.delete(state);
    return entry.call;
  }
}
