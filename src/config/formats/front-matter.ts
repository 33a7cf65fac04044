import type { JsonObject } from "../../base/json.ts";
import { type Entry, readEntries } from "./loose-yaml.ts";

export interface FrontMatter {
  /** Where a key is repeated, this has its last value. */
  fields: JsonObject;
  /** Every key in the order written, repeated ones too. */
  entries: Entry[];
  body: string;
}

const OPENING = /^\s*-{3,}(?:ya?ml)?\s*$/;
const CLOSING = /^(?:-{3,}|\.{3})\s*$/;
/** Editors and models wrap a whole file in a fence, and generators put a comment or a title first. */
const PREAMBLE = /^\s*(?:$|#|\/\/|`{3,}[\w-]*\s*$)/;
const MOST_PREAMBLE_LINES = 60;

/** Splits Markdown into its front matter and the rest. The front matter need not be valid YAML. */
export function readFrontMatter(given: string): FrontMatter | undefined {
  const text = given.replace(/^\uFEFF+/, "").replace(/\r\n?/g, "\n");
  const lines = text.split("\n");
  const start = openingOf(lines);
  if (start === undefined) return undefined;
  // An indented rule inside a description is text, so it closes the front matter only if nothing else does.
  const indent = lines[start]?.search(/\S/) ?? 0;
  let end = lines.findIndex((line, at) => at > start && line.search(/\S/) <= indent && CLOSING.test(line.trim()));
  if (end < 0) end = lines.findIndex((line, at) => at > start && CLOSING.test(line.trim()));
  if (end < 0) return undefined;
  const entries = readEntries(lines.slice(start + 1, end));
  const preamble = lines.slice(0, start);
  // Otherwise these are two rules in a document, with prose between them.
  if (entries.length === 0 && lines.slice(start + 1, end).some((line) => !/^\s*(?:$|#)/.test(line))) return undefined;
  if (entries.length === 0 && preamble.some((line) => line.trim())) return undefined;
  let body = lines
    .slice(end + 1)
    .join("\n")
    .trim();
  const fence = preamble.map((line) => /^\s*(`{3,})/.exec(line)?.[1]).find(Boolean);
  if (fence && body.endsWith(fence)) body = body.slice(0, -fence.length).trim();
  return { fields: Object.fromEntries(entries), entries, body };
}

function openingOf(lines: string[]): number | undefined {
  let inComment = false;
  for (const [at, line] of lines.slice(0, MOST_PREAMBLE_LINES).entries()) {
    if (inComment || line.trimStart().startsWith("<!--")) inComment = !line.includes("-->");
    else if (OPENING.test(line)) return at;
    else if (!PREAMBLE.test(line)) break;
  }
  return undefined;
}
