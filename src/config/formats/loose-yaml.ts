import { parseDocument } from "yaml";
import { CAPS } from "../../base/caps.ts";
import { isObject, nestsDeeperThan, tryParse } from "../../base/json.ts";
import { markRepeats, readingsOf, repeatMarker, unmarked } from "./repeated-keys.ts";

// Front matter is read one key at a time, so that a fault in one value costs no other. What cannot be read stays text.
// The usual shapes are read here, because the YAML parser needs ten times as long in a new process.

export type Entry = [key: string, value: unknown];

interface Written {
  key: string;
  /** What follows the colon, and then the lines that belong to it. */
  lines: string[];
}

const TOP_KEY = /^["']?([A-Za-z_$][\w$.-]{0,80}(?: [Tt]ools)?)["']?[ \t]{0,80}[:：](?!\/\/)(.*)$/s;
const INNER_KEY = /^(?:"([^"]*)"|'([^']*)'|([^\s"'#[{].*?)) ?:(?:\s(.*))?$/s;
/** A line of a list or a mapping, with a value that ends on that line. */
const PLAIN_LINE =
  /^ *(?:- )?(?:(?:"[^"\\]*"|'[^']*'|[a-zA-Z][\w./*-]*):(?: |$))?(?:"[^"\\]*"|'[^']*'|\w(?:[^#:]|:(?=\S))*)?$/;
/** These are keys wherever they stand, since taking one for prose would lift a restriction. */
export const RESTRICTING_KEY =
  /^\s*["']?(?:(?:(?:allowed|disallowed|denied|disabled|exclude|blocked|forbidden)[-_ ]?)?tools|sandbox_mode|permissions?|permission[-_]?mode|hooks|disabled?|read[-_]?only)["']?\s?[:：]/i;
/** Our own keys that restrict. With a capital, or before several words, they are part of a description. */
const OWN_RESTRICTING_KEY = /^\s*(?:workspace|limits|approve):(?! *\p{L}+ +\p{L})/u;
const PROSE_KEY = /^(?:user|assistant|commentary|[A-Z][\w ]*)$/;
const SETTING_KEY = /^(?:name|description|model|color|mode)$/i;
const MOST_LEVELS = 12;

const isBlank = (line: string) => /^\s*(?:$|#)/.test(line);
const indentOf = (line: string) => line.search(/\S/);

const isRestriction = (line: string) => RESTRICTING_KEY.test(line) || OWN_RESTRICTING_KEY.test(line);

/** A key whose value repeats a key of its own comes once for each repeat. */
export const readEntries = (lines: string[]): Entry[] =>
  markedEntries(lines).flatMap(([key, value]) => readingsOf(value).map((each): Entry => [unmarked(key), each]));

function markedEntries(given: string[]): Entry[] {
  const lines = dedent(given).map((line) => line.replace(/^[\u200B\uFEFF]+/, "").replace(/^(\w*tools) ?=/i, "$1:"));
  const text = lines.join("\n");
  // An alias needs its anchor from another key, and JSON has no lines to go by.
  const whole = /^\{|[:-] &\w/.test(text) ? strictly(text) : undefined;
  if (isObject(whole)) return Object.entries(whole);
  const written = splitTop(lines);
  const hasTools = written.some(({ key }) => key === "tools");
  return written.flatMap(({ key, lines: [first = "", ...rest] }): Entry[] => {
    const value = exactly(first, rest, 0);
    if (value !== undefined) return [[key, value]];
    const isProse = (line: string) => key === "description" && hasTools && /^\s*Tools:/.test(line);
    const stray = first.trim() ? rest.findIndex((line) => isRestriction(line) && !isProse(line)) : -1;
    if (stray < 0) return [[key, loosely(first, rest, 0)]];
    return [[key, loosely(first, rest.slice(0, stray), 0)], ...strayEntries(rest.slice(stray))];
  });
}

/** Keys that were indented by mistake, under another's text. */
const strayEntries = (lines: string[]): Entry[] =>
  splitTop(dedent(lines).map((line) => (isRestriction(line) ? line.trimStart() : line))).map(
    ({ key, lines: [first = "", ...rest] }) => [key, valueOf(first, rest, 0)],
  );

/** Removes the first line's indentation from all. A tab counts as two spaces. */
function dedent(given: string[]): string[] {
  const asSpaces = (gap: string) => gap.replaceAll("\t", "  ").replaceAll("\u00A0", " ");
  const lines = given.map((line) => (/^ *[\t\u00A0]/.test(line) ? line.replace(/^[ \t\u00A0]+/, asSpaces) : line));
  const indent = indentOf(lines.find((line) => !isBlank(line)) ?? "");
  return indent > 0 ? lines.map((line) => line.slice(Math.min(indent, Math.max(0, indentOf(line))))) : lines;
}

function splitTop(lines: string[]): Written[] {
  const all: Written[] = [];
  let inExample = false;
  for (const line of lines) {
    const [, key, rest = ""] = TOP_KEY.exec(line) ?? [];
    const last = all.at(-1);
    const isProse =
      last?.key === "description" &&
      key !== undefined &&
      (PROSE_KEY.test(key) || (inExample && /^(?:context|request|response|output|input)$/.test(key))) &&
      !SETTING_KEY.test(key) &&
      !RESTRICTING_KEY.test(line);
    if (key !== undefined && !isProse) all.push({ key, lines: [rest] });
    else last?.lines.push(line);
    if (line.includes("example>")) inExample = line.lastIndexOf("<example>") > line.lastIndexOf("</example>");
  }
  return all;
}

function valueOf(first: string, rest: string[], depth: number): unknown {
  const value = exactly(first, rest, depth);
  return value === undefined ? loosely(first, rest, depth) : value;
}

/** The value as YAML has it, or undefined if it is not YAML. One line of plain text may have colons. */
function exactly(first: string, rest: string[], depth: number): unknown {
  const line = first.trim();
  const below = rest.filter((each) => !isBlank(each));
  let quick: unknown;
  if (/^[|>]/.test(line)) quick = quickBlock(line, rest);
  else if (below.length === 0) quick = quickValue(line);
  else if (line === "" && below.every((each) => PLAIN_LINE.test(each))) quick = nested(below, depth);
  if (quick !== undefined) return quick;
  // Plain text cannot go on at the margin, and the parser is slow to say so.
  if (/^[a-zA-Z]/.test(line) && below.some((each) => !each.startsWith(" "))) return undefined;
  const parsed = strictly([`key: ${line}`, ...rest, ""].join("\n"));
  return isObject(parsed) && Object.keys(parsed).length === 1 ? parsed.key : undefined;
}

function quickValue(line: string): unknown {
  if (line === "") return null;
  if (line === "true" || line === "false") return line === "true";
  if (/^\d{1,9}(?:\.\d{1,9})?$/.test(line)) return Number(line);
  if (line.startsWith('"')) return tryParse(line);
  if (/^'[^']*'$/.test(line)) return line.slice(1, -1);
  if (/^\[[^[\]{}:]+\]$/.test(line)) {
    const items = line
      .slice(1, -1)
      .split(",")
      .map((item) => quickValue(item.trim()));
    return items.every((item) => typeof item === "string") ? items : undefined;
  }
  return /^(?:[a-zA-Z]|[^\0-\x7F])/.test(line) && !/\s#|^(?:null|true|false)$/i.test(line) ? line : undefined;
}

function quickBlock(mark: string, rest: string[]): string | undefined {
  const lines = rest.slice(0, rest.findLastIndex((line) => line.trim()) + 1);
  const indent = indentOf(lines[0] ?? "");
  const isFolded = mark.startsWith(">");
  const fits = (line: string) => (isFolded ? indentOf(line) === indent : line === "" || indentOf(line) >= indent);
  if (!/^[|>]-?$/.test(mark) || indent < 1 || !lines.every(fits)) return undefined;
  return lines.map((line) => line.slice(indent)).join(isFolded ? " " : "\n") + (mark.endsWith("-") ? "" : "\n");
}

function strictly(text: string): unknown {
  try {
    const document = parseDocument(text, { merge: true, uniqueKeys: false, prettyErrors: false, logLevel: "silent" });
    if (document.errors.length + document.warnings.length > 0) return undefined;
    markRepeats(document);
    const value: unknown = document.toJS();
    return nestsDeeperThan(value, CAPS.nesting) ? undefined : value;
  } catch {
    return undefined;
  }
}

/** Follows the indentation of a list or a mapping that is not YAML, as with an unquoted `*`. The rest is text. */
function loosely(first: string, rest: string[], depth: number): unknown {
  const value = isBlank(first)
    ? nested(
        rest.filter((line) => !isBlank(line)),
        depth,
      )
    : undefined;
  if (value) return value;
  const text = [first.replace(/^\s*[|>][+-]?\s*$/, ""), ...dedent(rest)].join("\n").trim();
  return /^(["']).*\1$/s.test(text) && !/["'],\s*["']/.test(text) ? text.slice(1, -1) : text;
}

function nested(given: string[], depth: number): object | undefined {
  const lines = dedent(given);
  return depth < MOST_LEVELS && lines.length > 0 ? (listIn(lines, depth) ?? mappingIn(lines, depth)) : undefined;
}

function listIn(lines: string[], depth: number): unknown[] | undefined {
  const items: string[][] = [];
  for (const line of lines) {
    if (/^-(?:\s|$)/.test(line)) items.push([` ${line.slice(1)}`]);
    else if (items.length > 0 && line.startsWith(" ")) items.at(-1)?.push(line);
    else return undefined;
  }
  return items.map((item) => {
    const [first = "", ...rest] = item;
    return /^\s*(?:[\w./*-]+|"[^"]*"|'[^']*'):(?:\s|$)/.test(first)
      ? valueOf("", item, depth + 1)
      : valueOf(first, rest, depth + 1);
  });
}

function mappingIn(lines: string[], depth: number): object | undefined {
  const all: Written[] = [];
  for (const line of lines) {
    const last = all.at(-1);
    // A line can belong only to a key that has no value yet, or whose text goes on.
    const isInside = /^[ -]/.test(line) && last && (isBlank(last.lines[0] ?? "") || !INNER_KEY.test(line.trim()));
    const [whole, double, single, plain, rest = ""] = isInside ? [] : (INNER_KEY.exec(line.trim()) ?? []);
    if (isInside) last.lines.push(line);
    else if (whole) all.push({ key: double ?? single ?? plain ?? "", lines: [rest] });
    else return undefined;
  }
  const mark = repeatMarker();
  return Object.fromEntries(
    all.map(({ key, lines: [first = "", ...rest] }) => [mark(key), valueOf(first, rest, depth + 1)]),
  );
}
