/**
 * A JSON number that a double would round, such as a 64-bit id, kept as it was written. `toJson` writes it as a number.
 * Plain `JSON.stringify` writes it as a string, which at least keeps its digits.
 */
export class ExactNumber extends Number {
  /** Becomes true when the first one is made. Until then, code can skip searching values for them. */
  static anyCreated = false;
  readonly text: string;

  constructor(text: string) {
    super(text);
    this.text = text;
    ExactNumber.anyCreated = true;
  }

  override toString(): string {
    return this.text;
  }

  toJSON(): unknown {
    return this.text;
  }
}

export type JsonNumber = number | ExactNumber;

export const isNumber = (value: unknown): value is JsonNumber =>
  typeof value === "number" || value instanceof ExactNumber;

export const isIntegerText = (text: string): boolean => /^-?\d+$/.test(text);

/** Whether a number has at most 13 significant digits, like milliseconds scaled to nanoseconds and unlike an id. */
export const isRound = (number: number): boolean => decimalOf(number).digits.length <= 13;

/**
 * Whether a double can stand for this JSON number. Past 2^53, only integers that are `isRound` count. A few others
 * would fit by luck, but later we could not tell them from a number that had been rounded.
 */
export function fitsDouble(text: string): boolean {
  const double = Number(text);
  if (isIntegerText(text)) {
    if (Number.isSafeInteger(double)) return true;
    const isSame = String(double) === text && BigInt(double) === BigInt(text);
    return isSame && (isRound(double) || Math.abs(double) === 2 ** 53);
  }
  return String(double) === text || (Number.isFinite(double) && canonical(text) === canonical(String(double)));
}

/** `sign × digits × 10^exponent`. The digits have no zero at either end, and zero has none at all. */
function decimalOf(number: JsonNumber | string) {
  const [mantissa = "", power = "0"] = String(number).split(/e/i);
  const [whole = "", fraction = ""] = mantissa.replace("-", "").split(".");
  const all = (whole + fraction).replace(/^0+/, "");
  let end = all.length;
  while (all[end - 1] === "0") end--;
  if (end === 0) return { sign: 0, digits: "", exponent: 0 };
  const exponent = Number(power) - fraction.length + all.length - end;
  return { sign: mantissa.startsWith("-") ? -1 : 1, digits: all.slice(0, end), exponent };
}

/** A text that is the same for equal numbers, however they were written. */
export function canonical(number: JsonNumber | string): string {
  const { sign, digits, exponent } = decimalOf(number);
  return `${sign < 0 ? "-" : ""}${digits || 0}e${exponent}`;
}

export const isWhole = (number: JsonNumber): boolean => decimalOf(number).exponent >= 0;

/** Negative if `a` is less than `b`, and zero if they are equal. */
export function compare(a: JsonNumber, b: JsonNumber): number {
  if (Number(a) !== Number(b)) return Number(a) < Number(b) ? -1 : 1;
  const [x, y] = [decimalOf(a), decimalOf(b)];
  const longer = x.digits.length + x.exponent - (y.digits.length + y.exponent);
  return x.sign - y.sign || x.sign * (longer || (x.digits === y.digits ? 0 : x.digits < y.digits ? -1 : 1));
}

/** Divides in decimal, where 19.99 is a multiple of 0.01. */
export function isMultiple(number: JsonNumber, step: JsonNumber): boolean {
  const [x, y] = [decimalOf(number), decimalOf(step)];
  if (x.sign === 0) return true;
  if (y.sign === 0 || x.exponent < y.exponent) return false;
  // The power of ten is capped, since 1e999999999 would fill the memory. Past the cap it cannot change the result.
  const tens = Math.min(x.exponent - y.exponent, 4 * y.digits.length);
  return (BigInt(x.digits) * 10n ** BigInt(tens)) % BigInt(y.digits) === 0n;
}
