import { parseExact, withBigInts } from "./exact-json.ts";
import { ExactNumber, isIntegerText, isRound } from "./numbers.ts";

// Exact numbers inside a program's sandbox. Deno has the raw JSON that Node 20 lacks.

const raw = JSON as unknown as {
  rawJSON(text: string): unknown;
  isRawJSON(value: unknown): value is { rawJSON: string };
};

/** Makes a program's own `JSON.stringify` write exact numbers as numbers, where it would throw or quote them. */
export function teachStringify(): void {
  function toJSON(this: bigint | ExactNumber): unknown {
    return raw.rawJSON(this.toString());
  }
  for (const prototype of [BigInt.prototype, ExactNumber.prototype]) {
    // oxlint-disable-next-line no-extend-native -- this is the hook that JSON.stringify offers for a BigInt.
    Object.defineProperty(prototype, "toJSON", { value: toJSON, writable: true, configurable: true });
  }
}

/** An integer past 2^53 becomes a BigInt, so that `===` tells ids apart, and arithmetic that would round throws. */
export const parseForProgram = (json: string): unknown => withBigInts(parseExact(json));

/** A replacer's step for what a program prints or returns: an exact number is shown as a string of its digits. */
export const asDigits = (value: unknown): unknown => (raw.isRawJSON(value) ? value.rawJSON : value);

/** A small BigInt is sent as a string, which the schema then turns into a number if it must. */
const isSafe = (text: string): boolean => isIntegerText(text) && Number.isSafeInteger(Number(text));

/** A replacer for a call's arguments or an answer. It refuses a number that JavaScript has probably changed. */
export const exactly = (otherwise: (key: string, value: unknown) => unknown) => (key: string, value: unknown) => {
  if (raw.isRawJSON(value) && !isSafe(value.rawJSON)) return value;
  const size = typeof value === "number" ? Math.abs(value) : 0;
  if (size === Infinity) throw new RangeError(`"${key}" is ${String(value)}, which JSON cannot hold.`);
  // From 1e21 on, a number is written with an exponent, and so does not pass for an exact integer.
  if (size > Number.MAX_SAFE_INTEGER && size < 1e21 && !isRound(size)) {
    throw new RangeError(
      `"${key}" is ${String(value)}. Past 2^53 a JavaScript number loses digits, so it was not sent. Write it as a BigInt, as in 9007199254740993n.`,
    );
  }
  return otherwise(key, value);
};
