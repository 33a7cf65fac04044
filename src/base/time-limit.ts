import { LONGEST_TIMER_MS } from "./abort.ts";

/** A time limit that can be paused. It starts running at once. Pause it one more time to end it. */
export class TimeLimit {
  #leftMs: number;
  readonly #onExpiry: () => void;
  #since = 0;
  #pauses = 1;
  #timer: NodeJS.Timeout | undefined;

  constructor(ms: number, onExpiry: () => void) {
    this.#leftMs = ms;
    this.#onExpiry = onExpiry;
    this.resume();
  }

  get leftMs(): number {
    return this.#leftMs - (this.#pauses > 0 ? 0 : performance.now() - this.#since);
  }

  pause(): void {
    if (this.#pauses++ > 0) return;
    clearTimeout(this.#timer);
    this.#leftMs -= performance.now() - this.#since;
  }

  resume(): void {
    if (--this.#pauses > 0) return;
    this.#since = performance.now();
    this.#timer = setTimeout(this.#onExpiry, Math.min(Math.max(0, this.#leftMs), LONGEST_TIMER_MS));
  }
}

/** Time limits that pause together, while a person is being asked something. */
export class Clocks {
  readonly #limits = new Set<TimeLimit>();
  #waits = 0;

  /** Returns the function that ends the limit. */
  add(limit: TimeLimit): () => void {
    this.#limits.add(limit);
    if (this.#waits > 0) limit.pause();
    return () => void (this.#limits.delete(limit) && limit.pause());
  }

  async pauseDuring<Value>(waiting: Promise<Value>): Promise<Value> {
    if (this.#waits++ === 0) for (const limit of this.#limits) limit.pause();
    try {
      return await waiting;
    } finally {
      if (--this.#waits === 0) for (const limit of this.#limits) limit.resume();
    }
  }
}
