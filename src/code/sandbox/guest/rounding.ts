// Runs inside Deno. A program's own JSON.parse rounds a 64-bit id, as it does everywhere, and programs that compute
// with such numbers rely on that. So the rounded digits are remembered, and caught if they leave the program.
import { parseExact } from "../../../base/exact-json.ts";
import { mapLeaves } from "../../../base/json.ts";
import { ExactNumber } from "../../../base/numbers.ts";

const LONG_INTEGERS = /\d{16,}/g;

/** Maps each rounded number's digits to the digits that were in the JSON. */
const originals = new Map<string, string>();

export function watchParsing(): void {
  const { parse } = JSON;
  JSON.parse = (text, reviver) => {
    const value: unknown = parse(text, reviver);
    // A reviver with a third parameter gets the source text, so that program handles large numbers itself.
    if (typeof text === "string" && (reviver?.length ?? 0) < 3 && /\d{16}/.test(text)) remember(text);
    return value;
  };
}

function remember(json: string): void {
  const written = new Set(json.match(LONG_INTEGERS));
  mapLeaves(parseExact(json), (leaf) => {
    const rounded = leaf instanceof ExactNumber && String(Math.abs(Number(leaf)));
    if (rounded && /^\d{16,}$/.test(rounded) && !written.has(rounded)) originals.set(rounded, String(leaf));
    return leaf;
  });
}

/** If `text` holds a number that JSON.parse rounded, returns a message that says so and how to avoid it. */
export function roundingIn(text: string): string | undefined {
  const rounded = originals.size > 0 ? text.match(LONG_INTEGERS)?.find((digits) => originals.has(digits)) : undefined;
  return (
    rounded &&
    `JSON.parse rounded ${originals.get(rounded)} to ${rounded}. To keep every digit, use JSON.parse(text, (key, value, { source }: any) => Number.isInteger(value) && !Number.isSafeInteger(value) ? BigInt(source) : value).`
  );
}
