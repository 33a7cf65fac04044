/** A program's time limit, which does not run while the program waits for a subagent. */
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

  pause(): void {
    if (this.#pauses++ > 0) return;
    clearTimeout(this.#timer);
    this.#leftMs -= performance.now() - this.#since;
  }

  resume(): void {
    if (--this.#pauses > 0) return;
    this.#since = performance.now();
    this.#timer = setTimeout(this.#onExpiry, Math.max(0, this.#leftMs));
  }
}
