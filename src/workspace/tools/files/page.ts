import { excerpt } from "../../../base/text.ts";
import { PROGRAM_CHARS } from "./results.ts";

export interface PageRequest {
  offset: number;
  limit: number;
  /** The most characters in all, with `overhead` more counted for each line. */
  chars: number;
  overhead: number;
  /** A longer line is shortened. */
  lineChars: number;
  /** What ends a line. */
  separator: "\n" | "\r";
}

export interface Page {
  /** Each with its line end. */
  lines: string[];
  shortened: boolean;
  /** Why it ended: at the end of the text, at `limit`, at `chars`, or within a line too long to find the end of. */
  end: "text" | "limit" | "chars" | "endless line";
  /** How many lines came before it. That is all of them if `offset` is past the end. */
  skipped: number;
}

/** Takes some lines from a text, reading no further than it must. */
export async function pageOf(chunks: AsyncIterable<string> | string[], request: PageRequest): Promise<Page> {
  const { offset, limit, overhead, lineChars, separator } = request;
  const page: Page = { lines: [], shortened: false, end: "text", skipped: 0 };
  let room = request.chars;
  function add(line: string): boolean {
    const shown = line.length > lineChars ? excerpt(line, lineChars).replace(/\n(\[….*?…\])\n/, "$1") : line;
    room -= shown.length + overhead;
    if (room < 0) return false;
    page.shortened ||= shown !== line;
    page.lines.push(shown);
    return true;
  }

  let line = "";
  let withinSkipped = false;
  for await (const chunk of chunks) {
    for (let start = 0; start < chunk.length;) {
      if (page.lines.length === limit) return { ...page, end: "limit" };
      const found = chunk.indexOf(separator, start);
      const end = found < 0 ? chunk.length : found + 1;
      if (page.skipped < offset - 1) {
        withinSkipped = found < 0;
        if (!withinSkipped) page.skipped++;
      } else {
        line += chunk.slice(start, end);
        if (found >= 0) {
          if (!add(line)) return { ...page, end: "chars" };
          line = "";
        }
      }
      start = end;
    }
    if (line.length > PROGRAM_CHARS && !Array.isArray(chunks)) {
      const end = add(line) ? "endless line" : "chars";
      return { ...page, end };
    }
  }
  if (line && !add(line)) page.end = "chars";
  if (withinSkipped) page.skipped++;
  return page;
}

export function countLines(text: string, separator: string): number {
  let count = text === "" || text.endsWith(separator) ? 0 : 1;
  for (let at = text.indexOf(separator); at >= 0; at = text.indexOf(separator, at + 1)) count++;
  return count;
}
