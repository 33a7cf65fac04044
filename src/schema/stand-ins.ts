import { mapLeaves } from "../base/json.ts";
import { canonical, compare, ExactNumber, isWhole, type JsonNumber } from "../base/numbers.ts";

/**
 * Ajv knows only doubles. So each exact number is shown to it as a double that no real value has: equal for equal
 * numbers, and whole for whole ones. That serves `type`, `enum`, `const` and `uniqueItems`. Keywords that calculate
 * look the real number up.
 */
export class StandIns {
  readonly #byNumber: Map<string, number>;
  readonly #real: Map<number, ExactNumber>;

  /** A value's stand-ins go on from its schema's. */
  constructor(earlier?: StandIns) {
    this.#byNumber = new Map(earlier ? earlier.#byNumber : []);
    this.#real = new Map(earlier ? earlier.#real : []);
  }

  replaceIn(value: unknown): unknown {
    return ExactNumber.met ? mapLeaves(value, (leaf) => (leaf instanceof ExactNumber ? this.#for(leaf) : leaf)) : value;
  }

  real(double: number): JsonNumber {
    return this.#real.get(double) ?? double;
  }

  #for(number: ExactNumber): number {
    const double = Number(number);
    // 100000000000000000000 must equal 1e20.
    if (Number.isFinite(double) && compare(number, double) === 0) return double;
    const key = canonical(number);
    const scale = isWhole(number) ? 2 ** 1000 : 2 ** -1000;
    const standIn = this.#byNumber.get(key) ?? scale * (Math.SQRT2 + this.#real.size * 2 ** -40);
    this.#byNumber.set(key, standIn);
    this.#real.set(standIn, number);
    return standIn;
  }
}
