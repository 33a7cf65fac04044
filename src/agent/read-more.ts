import { runInNewContext } from "node:vm";
import { CAPS } from "../base/caps.ts";
import { decodeUnicode, readBounded } from "../base/decode.ts";
import { messageOf } from "../base/errors.ts";
import { isInside, realPath } from "../base/paths.ts";
import { textResult } from "../base/result.ts";
import { redact } from "../base/secrets.ts";
import { clip, plural, wellFormed } from "../base/text.ts";
import { objectOf } from "../schema/reshape.ts";
import type { Tool } from "../tools/tool.ts";

const PAGE_CHARS = 20_000;
const MATCHES = 40;
/** How much of a matching line is shown on each side of the match. */
const AROUND = 150;
const SEARCH_MS = 2000;

const ARGUMENTS = objectOf(
  {
    path: { type: "string", description: "As you were given it." },
    pattern: { type: "string", description: "A regular expression. Gives the lines that match, and their count." },
    line: { type: "integer", description: "The line to start at, from 1." },
    offset: { type: "integer", description: "Or the character to start at, from 0." },
  },
  ["path"],
);

/** Lets a model without code mode page through and search the texts that were too large to show. */
export const readMoreTool = (readable: () => string[]): Tool => ({
  name: "read_more",
  description: "Reads a page of an input, a result or a file that you were told is too large to show, or searches it.",
  inputSchema: ARGUMENTS,
  readOnly: true,
  async callback({ path, pattern, line, offset }) {
    const text = load(String(path), readable());
    const from = Number(offset) > 0 ? Math.floor(Number(offset)) : startOfLine(text, Number(line));
    return textResult(pattern ? search(text, String(pattern), from) : page(text, from));
  },
});

function load(path: string, readable: string[]): string {
  const real = realPath(path);
  if (!readable.some((root) => isInside(realPath(root), real))) {
    throw new Error(`${clip(path, 300)} is not a text that you were given. Use the full path that came with it.`);
  }
  try {
    const text = decodeUnicode(readBounded(real, CAPS.messageBytes));
    if (text === undefined) throw new Error("is not text");
    // Before it is paged, since a page could end in the middle of a secret.
    return redact(text);
  } catch (cause) {
    throw new Error(`${path} ${messageOf(cause)}.`, { cause });
  }
}

function startOfLine(text: string, line: number): number {
  let at = 0;
  for (let count = 1; count < line && at < text.length; count++) at = text.indexOf("\n", at) + 1 || text.length;
  return at;
}

/** The number of the line that holds this character. */
function lineAt(text: string, offset: number): number {
  let count = 1;
  for (let at = text.indexOf("\n"); at >= 0 && at < offset; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

export const countLines = (text: string): number => lineAt(text, text.length - 1);

function page(text: string, from: number): string {
  if (from >= text.length) return `That is past the end. The text has ${plural(countLines(text), "line")}.`;
  const most = from + PAGE_CHARS;
  const lineEnd = text.lastIndexOf("\n", most) + 1;
  const to = most >= text.length ? text.length : lineEnd > from + PAGE_CHARS / 2 ? lineEnd : most;
  const next = to < text.length ? `Go on with offset ${to}.` : "That is the end.";
  const where = `Lines ${lineAt(text, from)} to ${lineAt(text, to - 1)} of ${countLines(text)}.`;
  return `${wellFormed(text.slice(from, to))}\n[${where} ${next}]`;
}

function search(text: string, pattern: string, from: number): string {
  const expression = pattern.startsWith("(?i)") ? new RegExp(pattern.slice(4), "gim") : new RegExp(pattern, "gm");
  const shown: { at: number; text: string }[] = [];
  let [count, lastLineEnd] = [0, -1];
  function scan(): void {
    expression.lastIndex = from;
    for (let match = expression.exec(text); match && match.index < text.length; match = expression.exec(text)) {
      const at = match.index;
      if (at > lastLineEnd) lastLineEnd = (text.indexOf("\n", at) + 1 || text.length + 1) - 1;
      const end = Math.min(lastLineEnd, at + 2 * AROUND);
      if (++count <= MATCHES) {
        const start = Math.max(at === 0 ? 0 : text.lastIndexOf("\n", at - 1) + 1, at - AROUND);
        shown.push({ at: start, text: wellFormed(text.slice(start, end)) });
      }
      // A very long line, such as minified JSON, is searched on from the end of what was shown.
      expression.lastIndex = end + 1;
    }
  }
  try {
    // Only code that runs under `vm` can be interrupted, and a pattern can take exponential time.
    runInNewContext("scan()", { scan }, { timeout: SEARCH_MS });
  } catch (cause) {
    const isSlow = String((cause as { code?: unknown }).code) === "ERR_SCRIPT_EXECUTION_TIMEOUT";
    throw isSlow ? new Error("The search took too long. Use a simpler pattern.") : cause;
  }
  if (count === 0) return "Nothing matches. To ignore case, start the pattern with (?i).";
  const lines = shown.map(({ at, text: found }) => `line ${lineAt(text, at)}, offset ${at}: ${found}`);
  const more = count > MATCHES ? ` The first ${MATCHES} are shown. Narrow the pattern, or start at a later line.` : "";
  return [...lines, `[Lines that match: ${count}.${more}]`].join("\n");
}
