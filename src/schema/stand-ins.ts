import { mapLeaves } from "../base/json.ts";
import { canonical, compare, ExactNumber, isWhole, type JsonNumber } from "../base/numbers.ts";

/**
 * Ajv can compare only doubles. So each exact number is replaced by a placeholder double that no real value has. Equal
 * numbers get the same placeholder, and integers get an integer. That is enough for `type`, `enum`, `const` and
 * `uniqueItems`. Keywords that calculate, such as `maximum`, look up the real number.
 */
export class StandIns {
  readonly #byNumber: Map<string, number>;
  readonly #real: Map<number, ExactNumber>;

  /** To check a value, pass the schema's stand-ins as `earlier`, so that equal numbers in both get the same one. */
  constructor(earlier?: StandIns) {
    this.#byNumber = new Map(earlier ? earlier.#byNumber : []);
    this.#real = new Map(earlier ? earlier.#real : []);
  }

  replaceIn(value: unknown): unknown {
    return ExactNumber.anyCreated
      ? mapLeaves(value, (leaf) => (leaf instanceof ExactNumber ? this.#for(leaf) : leaf))
      : value;
  }

  real(double: number): JsonNumber {
    return this.#real.get(double) ?? double;
  }

  #for(number: ExactNumber): number {
    const double = Number(number);
    // A number that a double holds exactly needs no stand-in, and must not get one: 100000000000000000000 equals 1e20.
    if (Number.isFinite(double) && compare(number, double) === 0) return double;
    const key = canonical(number);
    const scale = isWhole(number) ? 2 ** 1000 : 2 ** -1000;
    const standIn = this.#byNumber.get(key) ?? scale * (Math.SQRT2 + this.#real.size * 2 ** -40);
    this.#byNumber.set(key, standIn);
    this.#real.set(standIn, number);
    return standIn;
  }
}
