import { mapLeaves } from "./json.ts";
import { ExactNumber, fitsDouble, isIntegerText } from "./numbers.ts";

// JSON that keeps every digit of numbers that a double would round, such as 64-bit ids. Node 20's JSON functions cannot
// do that, and SDKs call them directly. So such a number passes through them as a "marked" string: its digits after a
// prefix. The prefix is random, so that no real string has it, and it never leaves the process.

/** Saved now, because the sandbox replaces `JSON.parse` with a function that calls this module. */
const { parse } = JSON;

const NUMBER_PREFIX = `number-${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}:`;
const MARKED = new RegExp(`"${NUMBER_PREFIX}([-+.\\deE]+)"`, "g");

/** Every number that a double would change has sixteen digits or a large exponent. */
const SUSPECT = /\d[\d.]{15}|\d[eE][+-]?\d{3}/;
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;

/** Turns the numbers that a double would change into marked strings. It takes a document, or whole lines of one. */
export function markText(json: string): string {
  if (!SUSPECT.test(json)) return json;
  const tokens = /"|[-\d][-+.\deE]{4,}/g;
  let [done, from] = ["", 0];
  for (let match = tokens.exec(json); match; match = tokens.exec(json)) {
    const [token] = match;
    if (token === '"') tokens.lastIndex = endOfString(json, tokens.lastIndex);
    else if (SUSPECT.test(token) && NUMBER.test(token) && !fitsDouble(token) && !isKey(json, tokens.lastIndex)) {
      done += `${json.slice(from, match.index)}"${NUMBER_PREFIX}${token}"`;
      from = tokens.lastIndex;
    }
  }
  return done + json.slice(from);
}

function endOfString(json: string, from: number): number {
  for (let at = json.indexOf('"', from); at >= 0; at = json.indexOf('"', at + 1)) {
    let slashes = 0;
    while (json[at - 1 - slashes] === "\\") slashes++;
    if (slashes % 2 === 0) return at + 1;
  }
  return json.length;
}

/** Invalid JSON with a number as a key must stay invalid, and quoting that number would make it valid. */
function isKey(json: string, end: number): boolean {
  const colon = /\s*:/y;
  colon.lastIndex = end;
  return colon.test(json);
}

export const unmarkText = (json: string): string => (json.includes(NUMBER_PREFIX) ? json.replace(MARKED, "$1") : json);

/** Turns exact numbers into marked strings, in a value that an SDK will stringify and send through `exactFetch`. */
export const markValue = <Value>(value: Value): Value =>
  ExactNumber.anyCreated ? (mapLeaves(value, markLeaf) as Value) : value;

const markLeaf = (leaf: unknown): unknown =>
  leaf instanceof ExactNumber || typeof leaf === "bigint" ? `${NUMBER_PREFIX}${leaf.toString()}` : leaf;

/** Turns marked strings back into exact numbers, in a value that was parsed from marked text. */
export const unmarkValue = <Value>(value: Value): Value =>
  mapLeaves(value, (leaf) => {
    if (typeof leaf !== "string" || !leaf.startsWith(NUMBER_PREFIX)) return leaf;
    return new ExactNumber(leaf.slice(NUMBER_PREFIX.length));
  }) as Value;

/** `JSON.parse`, with an `ExactNumber` where that would round. */
export function parseExact(json: string): unknown {
  // The original text is parsed first, so that a syntax error never quotes our prefix.
  const plain: unknown = parse(json);
  const marked = markText(json);
  return marked.length === json.length ? plain : unmarkValue(parse(marked));
}

/** Returns undefined for text that is not JSON. */
export function tryParseExact(text: string): unknown {
  try {
    return parseExact(text);
  } catch {
    return undefined;
  }
}

/** `JSON.stringify`, with every `ExactNumber` written as the number that it is. */
export function toJson(value: unknown, indent?: number): string {
  const json = JSON.stringify(markValue(value), undefined, indent);
  return ExactNumber.anyCreated && json ? unmarkText(json) : json;
}

/** Turns exact integers into BigInts, for a value that goes to an application. */
export const withBigInts = <Value>(value: Value): Value =>
  ExactNumber.anyCreated
    ? (mapLeaves(value, (leaf) =>
        leaf instanceof ExactNumber && isIntegerText(leaf.text) ? BigInt(leaf.text) : leaf,
      ) as Value)
    : value;

/** Turns BigInts into plain or exact numbers, for a value that comes from an application. */
export const withoutBigInts = <Value>(value: Value): Value =>
  mapLeaves(value, (leaf) => {
    if (typeof leaf !== "bigint") return leaf;
    return Number.isSafeInteger(Number(leaf)) ? Number(leaf) : new ExactNumber(String(leaf));
  }) as Value;
