import { basename, join, relative, sep } from "node:path";
import { CAPS } from "../../base/caps.ts";
import { type Content, textPart } from "../../base/dialog.ts";
import { saveInRunFolder } from "../../base/output-files.ts";
import { isInside, realPath } from "../../base/paths.ts";
import { redact } from "../../base/secrets.ts";
import { clip } from "../../base/text.ts";
import type { ModelConfig } from "../../config/types.ts";
import { isUrl } from "../../run/locate-input.ts";
import type { Run } from "../../run/run.ts";
import { numberLines } from "../../workspace/numbered-lines.ts";
import { ownCopyOf } from "../../workspace/paths.ts";
import { countLines } from "../read-more.ts";
import type { Input } from "./read.ts";

const FIRST_LINES = 20;
const FIRST_CHARS = 2000;
/** What the first lines of all the large inputs may take together. */
const ALL_FIRST_CHARS = 20_000;

/** How a model gets at a text that it was not shown. */
export type Paging = "code" | "read_more" | undefined;

export const howToRead = (path: string, paging: Paging): string =>
  paging === "code"
    ? `A program can read all of it from ${path}, with node:fs.`
    : `Page through it or search it with read_more, whose path is ${path}`;

/** The inputs that are too large to show. The smallest are shown first, until they would crowd the model's window. */
function tooLarge(inputs: Input[], { contextWindow = Infinity }: ModelConfig): Set<Input> {
  const sizeOf = ({ content }: Input) => (content.kind === "text" ? content.text.length : 0);
  // At three characters a token, this is half of the window.
  const room = Math.min(CAPS.allShownInputChars, contextWindow * 1.5);
  let total = 0;
  const sorted = inputs.toSorted((a, b) => sizeOf(a) - sizeOf(b));
  return new Set(sorted.filter((input) => (total += sizeOf(input)) > room || sizeOf(input) > CAPS.shownInputChars));
}

/** Makes the first message's parts for a task's inputs, and records the files that the run may read from now on. */
export function showInputs(run: Run, inputs: Input[], model: ModelConfig, paging: Paging): Content[] {
  const large = paging ? tooLarge(inputs, model) : new Set();
  const readable: string[] = [];
  const parts = inputs.flatMap((input, at): Content[] => {
    const { source, bytes, content } = input;
    const save = (data: string | Buffer, end = "") => {
      const name = basename(source.replace(/[?#].*/s, ""))
        .replace(/[^\w.-]/g, "_")
        .slice(-60);
      const path = saveInRunFolder(run.id, join("inputs", `${at + 1}-${name}${end}`), data);
      readable.push(path);
      return path;
    };
    // A program cannot fetch a URL, so it gets a copy.
    const copy = isUrl(source) && paging === "code" ? save(bytes) : undefined;
    const pathToRead = copy ?? (paging === "code" ? ownCopyOf(run.workspace, source) : source);
    if (!isUrl(source)) readable.push(source);

    const label = `<input name=${JSON.stringify(nameOf(run, source))}${copy ? ` copy=${JSON.stringify(copy)}` : ""}`;
    if (content.kind === "media") {
      const { mimeType } = content;
      return [
        textPart(`${label}/>`),
        { type: "media", mimeType, data: bytes.toString("base64"), name: basename(source) },
      ];
    }
    if (content.kind === "other") {
      const how = paging === "code" ? ` ${howToRead(pathToRead, paging)}` : "";
      return [textPart(`${label} bytes="${bytes.length}">\nIt is binary, and is not shown.${how}\n</input>`)];
    }
    const { text, isConverted, guessedEncoding } = content;
    const opening = `${label}${guessedEncoding ? ` guessed-encoding="${guessedEncoding}"` : ""}`;
    if (!large.has(input)) {
      // With a workspace, an input looks as `workspace.read` would show it, so that the model can cite its lines.
      const shown = run.config.workspace ? numberLines(text.replace(/\r?\n$/, "").split(/\r?\n/), 1) : text;
      return [textPart(`${opening}>\n${shown}\n</input>`)];
    }
    const path = isConverted || (isUrl(source) && !copy) ? save(redact(text), ".txt") : pathToRead;
    const most = Math.min(FIRST_CHARS, Math.ceil(ALL_FIRST_CHARS / large.size));
    const first = clip(
      redact(text.slice(0, 4 * FIRST_CHARS))
        .split("\n", FIRST_LINES)
        .join("\n"),
      most,
    );
    const size = `bytes="${bytes.length}" lines="${countLines(text)}"`;
    return [
      textPart(
        `${opening} ${size}>\n${first}\n[Only the start is shown. ${howToRead(path, paging)}${noteOnQuotes(source, text)}]\n</input>`,
      ),
    ];
  });
  if (inputs.length > 0) {
    run.emit({ type: "files", inputs: inputs.map(({ source }) => source), readable, clipped: large.size > 0 });
  }
  return parts;
}

/** A table whose first rows are plain invites `split(",")`, which would misread a quoted field without any error. */
function noteOnQuotes(source: string, text: string): string {
  const at = /\.(?:csv|tsv|xlsx)$/i.test(source) ? text.search(/(?:^|[,;\t])"/m) : -1;
  if (at < 0) return "";
  const line = countLines(text.slice(0, at + 1));
  return ` Some fields are in quotes, first on line ${line}, and may hold separators or line breaks.`;
}

/** A file in the workspace is named as the built-in tools take it, which also holds in an isolated copy. */
function nameOf({ workspace }: Run, source: string): string {
  if (!workspace || isUrl(source)) return source;
  const [root, real] = [workspace.origin ?? workspace.root, realPath(source)];
  return isInside(root, real) ? relative(root, real).replaceAll(sep, "/") : source;
}
