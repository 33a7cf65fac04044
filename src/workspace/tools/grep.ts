import { join } from "node:path";
import { isFolder } from "../../base/paths.ts";
import { clip, wellFormed } from "../../base/text.ts";
import type { Workspace } from "../../tools/tool.ts";
import { fileFilter, ripgrep, type RipgrepEnd, type Search } from "../ripgrep.ts";
import { workspaceResult, type WorkspaceTool } from "../tool.ts";
import { GLOB, LEFT_OUT, relativePattern } from "./files/pattern.ts";
import { fitForModel, listedPath, objectSchema, PROGRAM_CHARS, textWithNotes } from "./files/results.ts";

const FOR_MODEL = { matches: 200, lineChars: 400 };
const FOR_PROGRAM = { matches: 100_000, lineChars: 10_000 };

interface Match {
  path: string;
  line: number;
  text: string;
  shortened?: true;
}

interface Found extends RipgrepEnd {
  matches: Match[];
  truncated: boolean;
}

const MATCH = objectSchema(
  { path: { type: "string" }, line: { type: "integer" }, text: { type: "string" } },
  { shortened: { type: "boolean" } },
);

export const grepTool: WorkspaceTool<{ pattern: string; glob?: string }> = {
  name: "grep",
  description:
    "Finds the lines that match a regular expression in the workspace's text files. It skips what .gitignore names.",
  inputSchema: objectSchema(
    {
      pattern: {
        type: "string",
        minLength: 1,
        maxLength: 10_000,
        description: "ripgrep's syntax. Start with (?i) to ignore case.",
      },
    },
    { glob: { ...GLOB, description: "Which files, such as *.ts (in any folder) or src/**." } },
  ),
  outputSchema: objectSchema(
    { matches: { type: "array", items: MATCH }, truncated: { type: "boolean" } },
    { note: { type: "string", description: "Files that could not be searched." } },
  ),
  readOnly: true,
  async run({ pattern, glob }, { workspace, signal, fromProgram }) {
    if (/[\n\0]/.test(pattern)) throw new Error(ONE_LINE);
    const search = { folder: workspace.root, pattern: glob ? filesPattern(workspace, glob) : undefined, signal };
    const limits = fromProgram ? FOR_PROGRAM : FOR_MODEL;
    let found = await findMatches(search, pattern, limits);
    // Only the slower engine has look-around and back-references.
    if (isRefusal(found) && found.stderr.includes("--pcre2")) {
      found = await findMatches(search, pattern, limits, "pcre2");
    }
    if (isRefusal(found)) throw new Error(found.stderr.includes("--multiline") ? ONE_LINE : badPattern(found.stderr));

    const matches = found.matches.toSorted((a, b) => (a.path === b.path ? a.line - b.line : a.path < b.path ? -1 : 1));
    const shown = fitForModel(matches.map(({ path, line, text }) => `${listedPath(path)}:${line}:${text}`));
    const more = found.truncated || shown.length < matches.length;
    const note = found.stderr && `Not all could be searched: ${clip(found.stderr.replace(/^rg: \.[\\/]/gm, ""), 500)}`;
    const text = textWithNotes(shown.join("\n") || `No line matches. ${LEFT_OUT}`, [
      more && `These are only ${shown.length} of the matches. Narrow the pattern or the glob to see the others.`,
      note,
    ]);
    return workspaceResult(text, {
      matches: fromProgram ? matches : matches.slice(0, shown.length),
      truncated: fromProgram ? found.truncated : more,
      ...(note && { note }),
    });
  },
};

const ONE_LINE = "A pattern is matched against one line at a time, so it cannot hold a line break or a NUL.";

const badPattern = (stderr: string) =>
  `The pattern is not a valid regular expression. To match one of ()[]{}.*+?|^$\\ itself, put \\ before it.\n${clip(stderr.replace(/^rg: /, ""), 1000)}`;

/** An error about one file starts with its path. Any other is about the pattern. */
const isRefusal = ({ exitCode, stderr }: RipgrepEnd) => exitCode === 2 && !/^rg: \.[\\/:]/.test(stderr);

/** As with ripgrep's own globs, a name with no slash matches in any folder. A folder stands for all that is in it. */
function filesPattern(workspace: Workspace, glob: string): string {
  if (glob.startsWith("!")) return `!${filesPattern(workspace, glob.slice(1))}`;
  const pattern = relativePattern(workspace, glob);
  if (isFolder(join(workspace.root, pattern))) return `${pattern}/**`;
  return pattern.includes("/") ? pattern : `**/${pattern}`;
}

async function findMatches(
  search: Search,
  regex: string,
  limits: typeof FOR_MODEL,
  engine = "default",
): Promise<Found> {
  const wanted = await fileFilter(search);
  const matches: Match[] = [];
  let file: { printed: string; path?: string } = { printed: "" };
  let [rest, room, truncated] = ["", PROGRAM_CHARS, false];
  // ripgrep counts bytes. A line that it cuts at this many is still long enough for `shorten` to see that it is cut.
  const columns = [`--max-columns=${4 * FOR_PROGRAM.lineChars}`, "--max-columns-preview"];
  const format = ["--no-heading", "--with-filename", "--line-number", "--crlf", ...columns];
  // ripgrep prints nothing of a file until it has finished with it.
  const args = [`--max-count=${limits.matches + 1}`, `--engine=${engine}`, `--regexp=${regex}`];
  const word = longestWord(regex);
  const end = await ripgrep(search, [...format, ...args], (output) => {
    rest += output;
    // A name may hold a line break, so only the NUL after it shows where it ends.
    const record = /([^\0]*)\0(\d+):([^\n]*)\n/y;
    let used = 0;
    for (let parts = record.exec(rest); parts; parts = record.exec(rest)) {
      used = record.lastIndex;
      const [, name = "", line, text = ""] = parts;
      if (name !== file.printed) {
        // ripgrep prints this after the matches in a file that then turns out to be binary.
        const warned = name.startsWith(`${file.printed}: WARNING: stopped searching binary file`);
        const printed = warned ? name.slice(name.indexOf("\n", file.printed.length) + 1) : name;
        file = { printed, path: wanted(printed) };
      }
      if (file.path === undefined) continue;
      const shown = shorten(text.replace(/\r$/, ""), word, limits.lineChars);
      room -= file.path.length + shown.text.length;
      truncated = matches.length === limits.matches || room < 0;
      if (truncated) return false;
      matches.push({ path: file.path, line: Number(line), ...shown });
    }
    rest = rest.slice(used);
    return true;
  });
  return { ...end, matches, truncated };
}

/** A guess at where a match is. Asked for the column, ripgrep finds every match in the line, which can take minutes. */
function longestWord(regex: string): string {
  const words = regex.replace(/\\.|\[.*?\]/g, " ").match(/[\p{L}\d_]+/gu) ?? [];
  return [...words].reduce((a, b) => (b.length > a.length ? b : a), "").toLowerCase();
}

/** Keeps the part of a long line that has `word`, or else its start. */
function shorten(line: string, word: string, limit: number): Pick<Match, "text" | "shortened"> {
  if (line.length <= limit) return { text: line };
  const at = line.toLowerCase().indexOf(word);
  return { text: clip(at < limit / 2 ? line : `…${wellFormed(line.slice(at - limit / 4))}`, limit), shortened: true };
}
