import { stripVTControlCharacters } from "node:util";
import { AgentError } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { type Entry, readEntries, RESTRICTING_KEY } from "./loose-yaml.ts";
import { MOST_REPEATS } from "./repeated-keys.ts";

export interface FrontMatter {
  /** Where a key is repeated, this has its last value. */
  fields: JsonObject;
  /** Every key, repeated ones too. */
  entries: Entry[];
  body: string;
}

const OPENING = /^\s*-{3,}(?:ya?ml)?\s*$/;
/** Models wrap a whole file in a fence, and generators put a comment or a title first. */
const PREAMBLE = /^\s*(?:$|#|\/\/|`{3,}[\w-]*\s*$)/;
export const MOST_SETTINGS_CHARS = 100_000;
const MOST_PREAMBLE_LINES = 60;

/** Splits Markdown into its front matter and the rest. The front matter need not be valid YAML. */
export function readFrontMatter(given: string, file: string): FrontMatter | undefined {
  const text = given.replace(/^\uFEFF+/, "").replace(/\r\n?/g, "\n");
  let front = blocksIn(text);
  // A file that was saved from a terminal has its colour codes. Those in the body alone are part of the prompt.
  const head = text.slice(0, text.trimEnd().length - (front?.body.length ?? 0));
  if (head.includes("\u001B")) front = blocksIn(stripVTControlCharacters(text));
  if (front && front.entries.length - new Set(front.entries.map(([key]) => key)).size > MOST_REPEATS) {
    const why = `its front matter repeats keys more than ${MOST_REPEATS} times. Give each key once.`;
    throw new AgentError("invalid_config", `${file}: ${why}`);
  }
  return front;
}

function blocksIn(text: string): FrontMatter | undefined {
  const first = blockAtStart(text, true);
  if (!first) return undefined;
  // A generator may put its own block above the one that a person wrote. The products read the upper one.
  const second = first.body.startsWith("---") ? blockAtStart(first.body, false) : undefined;
  const entries = [...(second?.entries ?? []), ...first.entries];
  return { fields: Object.fromEntries(entries), entries, body: (second ?? first).body };
}

function blockAtStart(text: string, isFirst: boolean): Omit<FrontMatter, "fields"> | undefined {
  const head = text.startsWith("---\n") ? ["---"] : text.split("\n", MOST_PREAMBLE_LINES);
  const start = openingOf(head);
  if (start === undefined) return undefined;
  const rest = text.slice(head.slice(0, start + 1).join("\n").length);
  // An indented rule inside a description is text, so it closes the front matter only if nothing else does.
  const indented = /\n[ \t]*-{3,}[ \t\u00A0]*(?=\n|$)/;
  const closing =
    (head[start]?.startsWith("-") && /\n(?:-{3,}|\.{3})[ \t\u00A0]*(?=\n|$)/.exec(rest)) || indented.exec(rest);
  if (!closing || closing.index > MOST_SETTINGS_CHARS) return undefined;
  const lines = rest.slice(1, closing.index).split("\n");
  const entries = readEntries(lines);
  const preamble = head.slice(0, start).filter((line) => line.trim());
  const isSettings =
    entries.some(([key]) => /^(?:name|description)$/.test(key)) || lines.some((line) => RESTRICTING_KEY.test(line));
  // Otherwise these are two rules in a document, with prose between them.
  const isPlain =
    isFirst && preamble.length === 0 && (entries.length > 0 || lines.every((line) => /^\s*(?:$|#)/.test(line)));
  if (!isSettings && !isPlain) return undefined;

  const body = rest.slice(closing.index + closing[0].length).trim();
  const fence = preamble.map((line) => /^\s*(`{3,})/.exec(line)?.[1]).find(Boolean);
  return { entries, body: fence && body.endsWith(fence) ? body.slice(0, -fence.length).trim() : body };
}

function openingOf(lines: string[]): number | undefined {
  let inComment = false;
  for (const [at, line] of lines.entries()) {
    if (inComment || line.trimStart().startsWith("<!--")) inComment = !line.includes("-->");
    else if (OPENING.test(line)) return at;
    else if (!PREAMBLE.test(line)) break;
  }
  return undefined;
}
