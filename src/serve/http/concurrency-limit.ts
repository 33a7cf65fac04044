import { setTimeout as sleep } from "node:timers/promises";
import { HttpError } from "./exchange.ts";

/** While shutting down, how long a client gets to fetch a task's result after the task has ended. */
const COLLECT_MS = 2000;

/** Bounds the calls in progress, and lets them finish before we stop. */
export class ConcurrencyLimit {
  draining = false;
  readonly #limit: number;
  readonly #detachedCount: () => number;
  #calls = 0;

  /** `detachedCount` counts the runs that are still going after their request was answered with a run id. */
  constructor(limit: number, detachedCount: () => number) {
    this.#limit = limit;
    this.#detachedCount = detachedCount;
  }

  /** Counts one more call in progress, or throws 429 or 503. Returns the function to call when it ends. */
  take({ always } = { always: false }): () => void {
    if (this.draining && !always) {
      throw new HttpError(503, "server_unavailable", "The server is shutting down.", { "retry-after": "1" });
    }
    if (this.#calls + this.#detachedCount() >= this.#limit && !always) {
      throw new HttpError(
        429,
        "too_many_requests",
        `${this.#limit} calls are in progress (http.maxConcurrent). Try again shortly.`,
        { "retry-after": "1" },
      );
    }
    this.#calls++;
    return () => this.#calls--;
  }

  /**
   * Refuses new calls, and waits up to `ms` for the rest. `paused` counts the proxy runs that are waiting for a client.
   */
  async drain(ms: number, paused: () => number): Promise<void> {
    this.draining = true;
    const deadline = Date.now() + ms;
    let collectedBy = 0;
    while (Date.now() < deadline && (this.#calls + this.#detachedCount() + paused() > 0 || Date.now() < collectedBy)) {
      if (this.#detachedCount() > 0) collectedBy = Date.now() + COLLECT_MS;
      await sleep(25);
    }
  }
}
