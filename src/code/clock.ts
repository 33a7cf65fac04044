/** A program's time limit, which does not run while the program waits for a subagent. */
export class Clock {
  #leftMs: number;
  readonly #onExpiry: () => void;
  #since = 0;
  #holds = 1;
  #timer: NodeJS.Timeout | undefined;

  constructor(ms: number, onExpiry: () => void) {
    this.#leftMs = ms;
    this.#onExpiry = onExpiry;
    this.release();
  }

  hold(): void {
    if (this.#holds++ > 0) return;
    clearTimeout(this.#timer);
    this.#leftMs -= performance.now() - this.#since;
  }

  release(): void {
    if (--this.#holds > 0) return;
    this.#since = performance.now();
    this.#timer = setTimeout(this.#onExpiry, Math.max(0, this.#leftMs));
  }
}
