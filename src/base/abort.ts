import { setMaxListeners } from "node:events";

/** Node's timers fire at once when given more than this. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Calls `listener` on abort, at once if that has happened. Returns the function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (signal?.aborted) listener();
  else signal?.addEventListener("abort", listener, { once: true });
  return () => signal?.removeEventListener("abort", listener);
}

/**
 * An abort controller that also aborts with any of its parent signals, or after a timeout. The first reason wins.
 * `AbortSignal.any` is not used because Node 20 keeps its results alive as long as their parents.
 */
export class AbortScope {
  readonly #controller = new AbortController();
  readonly #releases: (() => void)[];
  #timer: NodeJS.Timeout | undefined;
  readonly signal: AbortSignal = this.#controller.signal;

  constructor(...parents: (AbortSignal | undefined)[]) {
    setMaxListeners(0, this.signal);
    this.#releases = parents.map((parent) => onAbort(parent, () => this.abort(parent?.reason)));
  }

  abort(reason?: unknown): void {
    this.#controller.abort(reason);
  }

  /** Starts the timer, or starts it over. */
  after(ms: number, reason: () => unknown): this {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.abort(reason()), Math.min(ms, LONGEST_TIMER_MS));
    return this;
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    for (const release of this.#releases) release();
  }
}

/**
 * Waits for `work`, but rejects as soon as `signal` aborts. The work is not cancelled, since others may be waiting too.
 */
export function orAbort<Value>(work: Promise<Value>, signal: AbortSignal | undefined): Promise<Value> {
  return new Promise((resolve, reject) => {
    const release = onAbort(signal, () => reject(signal?.reason));
    void work.then(resolve, reject).finally(release);
  });
}

/** The result of `work` if it comes within `ms`, else undefined. */
export function within<Value>(ms: number, work: Promise<Value>): Promise<Value | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), Math.min(ms, LONGEST_TIMER_MS));
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

export interface Deferred<Value> {
  promise: Promise<Value>;
  resolve(value: Value): void;
}

export function deferred<Value = void>(): Deferred<Value> {
  let resolve!: (value: Value) => void;
  const promise = new Promise<Value>((done) => (resolve = done));
  return { promise, resolve };
}

export const aborted = (signal: AbortSignal): Promise<void> => new Promise((resolve) => onAbort(signal, resolve));
