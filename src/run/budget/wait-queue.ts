/**
 * Requests that wait until they fit, in order of arrival, so that small ones do not overtake a large one. If none is
 * open, the first goes even if it does not fit, so the queue cannot stall.
 */
export class WaitQueue<Item> {
  readonly open = new Set<Item>();
  readonly #waiting = new Map<Item, () => void>();
  readonly #fits: (item: Item) => boolean;
  #advancing = false;

  constructor(fits: (item: Item) => boolean) {
    this.#fits = fits;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  /** `onTurn` is called when the request may go. That is at once if it fits, or if it has been sent already. */
  enter(item: Item, onTurn: () => void, isSent = false): void {
    if (isSent) {
      this.open.add(item);
      return onTurn();
    }
    this.#waiting.set(item, onTurn);
    this.advance();
  }

  leave(item: Item): void {
    this.open.delete(item);
    this.#waiting.delete(item);
    this.advance();
  }

  advance(): void {
    // A refused request calls `leave` from its `onTurn`. Without this guard, thousands in a row would overflow the
    // stack.
    if (this.#advancing) return;
    this.#advancing = true;
    try {
      for (const [item, onTurn] of this.#waiting) {
        if (this.open.size > 0 && !this.#fits(item)) break;
        this.#waiting.delete(item);
        this.open.add(item);
        onTurn();
      }
    } finally {
      this.#advancing = false;
    }
  }
}
