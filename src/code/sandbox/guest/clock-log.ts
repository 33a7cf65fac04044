/** The most pairs that one program records, counting its runs before a resume. Later readings are not recorded. */
export const MOST_PAIRS = 20_000;

/** A program's clock readings, in milliseconds since 1970, as pairs of a value and how many times in a row. */
export class ClockLog {
  readonly #earlier: number[];
  #at = 0;
  #repeats = 0;
  #fresh: number[] = [];
  #pairs: number;

  constructor(earlier: number[]) {
    this.#earlier = earlier;
    this.#pairs = earlier.length / 2;
  }

  /** How many pairs there have been, counting those that did not fit. */
  get pairs(): number {
    return this.#pairs;
  }

  /** The next recorded reading or, when none is left, a new one from `real`. */
  read(real: () => number): number {
    const recorded = this.#earlier[this.#at];
    if (recorded !== undefined) {
      if (++this.#repeats >= (this.#earlier[this.#at + 1] ?? 0)) [this.#at, this.#repeats] = [this.#at + 2, 0];
      return recorded;
    }
    const value = real();
    const fresh = this.#fresh;
    const last = fresh.length - 1;
    if (this.#pairs > MOST_PAIRS) return value;
    if (last > 0 && fresh[last - 1] === value) fresh[last] = (fresh[last] ?? 0) + 1;
    else if (++this.#pairs <= MOST_PAIRS) fresh.push(value, 1);
    return value;
  }

  /** The new readings since this was last called. */
  takeFresh(): number[] {
    return this.#fresh.splice(0);
  }
}
