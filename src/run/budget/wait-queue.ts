/**
 * Requests that wait for room, first come first served: a large one is not overtaken by small ones.
 * With none open the first always goes, so the line cannot stall.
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

  /** `onTurn` is called at once if there is room, or if the request `isSent` already. */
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
    // A request that is refused leaves during its own turn, and thousands can be refused in a row.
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
