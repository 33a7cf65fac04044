import { parseExact } from "../../base/exact-json.ts";
import { mapLeaves } from "../../base/json.ts";
import { ExactNumber, isIntegerText, isRound } from "../../base/numbers.ts";

// Keeps large numbers exact inside a program. Most of this runs in Deno, which has the `JSON.rawJSON` that Node 20
// lacks.

const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };

type Replacer = (this: unknown, key: string, value: unknown) => unknown;

/** A replacer sees a value after its `toJSON`, which makes an `ExactNumber` a string. This gets the original back. */
function beforeToJson(holder: unknown, key: string, value: unknown): unknown {
  if (typeof value !== "string" || !ExactNumber.anyCreated) return value;
  const held = (holder as Record<string, unknown>)[key];
  return held instanceof ExactNumber ? held : value;
}

const isExact = (value: unknown) => typeof value === "bigint" || value instanceof ExactNumber;

/** Makes a program's own `JSON.stringify` write exact numbers as numbers, where it would throw or quote them. */
export function patchJsonStringify(): void {
  const { stringify } = JSON;
  JSON.stringify = (root: unknown, replacer?: Replacer | (string | number)[] | null, space?: string | number) => {
    if (Array.isArray(replacer)) return stringify(root, replacer, space);
    // A replacer makes it several times slower, so ours is added only where it is needed.
    if (!replacer && !ExactNumber.anyCreated) {
      try {
        return stringify(root, undefined, space);
      } catch (error) {
        if (!(error instanceof TypeError && error.message.includes("BigInt"))) throw error;
      }
    }
    function exact(this: unknown, key: string, given: unknown): unknown {
      const original = beforeToJson(this, key, given);
      const value = typeof replacer === "function" ? replacer.call(this, key, original) : original;
      const decimal = typeof value === "number" && !Number.isInteger(value) && received.get(value);
      return decimal || isExact(value) ? rawJSON(decimal || String(value)) : value;
    }
    return stringify(root, exact, space);
  };
}

/** For each number that was rounded on its way into the program: the text to send if the program passes it on. */
const received = new Map<number, string>();

/**
 * An integer past 2^53 becomes a BigInt, so that `===` tells ids apart, and arithmetic that would round throws.
 * A long decimal becomes the nearest double, as programs expect.
 */
export function parseForProgram(json: string): unknown {
  const value = parseExact(json);
  return ExactNumber.anyCreated || /\de\+[12]\d/.test(json) ? mapLeaves(value, toProgramNumber) : value;
}

function toProgramNumber(leaf: unknown): unknown {
  if (typeof leaf === "number" && Math.abs(leaf) > Number.MAX_SAFE_INTEGER) received.set(leaf, leaf.toExponential());
  if (!(leaf instanceof ExactNumber)) return leaf;
  if (isIntegerText(leaf.text)) return BigInt(leaf.text);
  const double = Number(leaf);
  if (!Number.isFinite(double) || double === 0) return leaf;
  // A short double such as 0.1 is not remembered, because the program could have computed the same one itself.
  if (!isRound(double)) received.set(double, leaf.text);
  return double;
}

/** Writes large doubles with an exponent on their way to a program, which would otherwise read them as BigInts. */
export const withExponents = (value: unknown): unknown =>
  mapLeaves(value, (leaf) =>
    typeof leaf === "number" && Math.abs(leaf) > 2 ** 53 && Math.abs(leaf) < 1e21
      ? new ExactNumber(leaf.toExponential())
      : leaf,
  );

/** A replacer for a call's arguments or an answer. It refuses a number that JavaScript has probably changed. */
export const exactly = (otherwise: Replacer): Replacer =>
  function (key, given) {
    const value = beforeToJson(this, key, given);
    // A small BigInt is sent as a string, which the schema then turns into a number if it must.
    const isSmall = typeof value === "bigint" && Number.isSafeInteger(Number(value));
    if (isExact(value) && !isSmall) return rawJSON(String(value));
    const text = typeof value === "number" ? received.get(value) : undefined;
    if (text) return rawJSON(text);
    const size = typeof value === "number" ? Math.abs(value) : 0;
    if (size === Infinity) throw new RangeError(`"${key}" is ${String(value)}, which JSON cannot hold.`);
    // From 1e21 on, JSON writes an exponent, so nobody would take the number for an exact integer.
    if (size > Number.MAX_SAFE_INTEGER && size < 1e21 && !isRound(size)) {
      throw new RangeError(
        `"${key}" is ${String(value)}. Past 2^53 a JavaScript number loses digits, so it was not sent. Write it as a BigInt, as in 9007199254740993n.`,
      );
    }
    return otherwise.call(this, key, value);
  };
