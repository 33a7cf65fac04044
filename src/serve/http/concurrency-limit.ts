import { setTimeout as sleep } from "node:timers/promises";
import { HttpError } from "./exchange.ts";

/** How long a task's client is given to fetch its result, once that is there. */
const COLLECT_MS = 2000;

/** Bounds the calls in progress, and lets them finish before we stop. */
export class ConcurrencyLimit {
  draining = false;
  readonly #limit: number;
  readonly #unattended: () => number;
  #calls = 0;

  /** `unattended` counts the runs that go on after their request was answered. */
  constructor(limit: number, unattended: () => number) {
    this.#limit = limit;
    this.#unattended = unattended;
  }

  /** Returns the function that gives the place back. */
  take({ always } = { always: false }): () => void {
    if (this.draining && !always) {
      throw new HttpError(503, "server_unavailable", "The server is shutting down.", { "retry-after": "1" });
    }
    if (this.#calls + this.#unattended() >= this.#limit && !always) {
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

  /** `paused` counts work that waits for a client. */
  async drain(ms: number, paused: () => number): Promise<void> {
    this.draining = true;
    const deadline = Date.now() + ms;
    let collectedBy = 0;
    while (Date.now() < deadline && (this.#calls + this.#unattended() + paused() > 0 || Date.now() < collectedBy)) {
      if (this.#unattended() > 0) collectedBy = Date.now() + COLLECT_MS;
      await sleep(25);
    }
  }
}
