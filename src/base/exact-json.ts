import { mapLeaves } from "./json.ts";
import { ExactNumber, fitsDouble, isIntegerText } from "./numbers.ts";

// JSON whose numbers keep their digits. Node 20 can neither read a number's source nor write raw JSON, and SDKs
// parse and stringify for themselves. So such a number crosses them as a marked string. The mark is random, so that
// no real string has it, and it never leaves the process.

/** A sandbox wraps the global one. */
const { parse } = JSON;

const MARK = `number-${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}:`;
const MARKED = new RegExp(`"${MARK}([-+.\\deE]+)"`, "g");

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
      done += `${json.slice(from, match.index)}"${MARK}${token}"`;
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

/** A number in a key's place is not JSON, and quoting it would make it so. */
function isKey(json: string, end: number): boolean {
  const colon = /\s*:/y;
  colon.lastIndex = end;
  return colon.test(json);
}

export const unmarkText = (json: string): string => (json.includes(MARK) ? json.replace(MARKED, "$1") : json);

/** For a value that an SDK will stringify, on its way to `exactFetch`. */
export const markValue = <Value>(value: Value): Value =>
  ExactNumber.met ? (mapLeaves(value, markLeaf) as Value) : value;

const markLeaf = (leaf: unknown): unknown =>
  leaf instanceof ExactNumber || typeof leaf === "bigint" ? `${MARK}${leaf.toString()}` : leaf;

/** For a value that was parsed from marked text. */
export const unmarkValue = <Value>(value: Value): Value =>
  mapLeaves(value, (leaf) => {
    if (typeof leaf !== "string" || !leaf.startsWith(MARK)) return leaf;
    return new ExactNumber(leaf.slice(MARK.length));
  }) as Value;

/** `JSON.parse`, with an `ExactNumber` where that would round. */
export function parseExact(json: string): unknown {
  // The text as it was given is parsed first, so that an error quotes no mark.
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
  return ExactNumber.met && json ? unmarkText(json) : json;
}

/** An application gets an integer past 2^53 as a BigInt. */
export const withBigInts = <Value>(value: Value): Value =>
  ExactNumber.met
    ? (mapLeaves(value, (leaf) =>
        leaf instanceof ExactNumber && isIntegerText(leaf.text) ? BigInt(leaf.text) : leaf,
      ) as Value)
    : value;

/** An application may give any integer as a BigInt. */
export const withoutBigInts = <Value>(value: Value): Value =>
  mapLeaves(value, (leaf) => {
    if (typeof leaf !== "bigint") return leaf;
    return Number.isSafeInteger(Number(leaf)) ? Number(leaf) : new ExactNumber(String(leaf));
  }) as Value;
