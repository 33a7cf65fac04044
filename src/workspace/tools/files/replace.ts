import { inMiB } from "../../../base/caps.ts";
import { excerpt, nearest, plural } from "../../../base/text.ts";
import { numberLines } from "../../numbered-lines.ts";
import { WHOLE_FILE_BYTES } from "./disk.ts";
import { lineEndsOf } from "./encoding.ts";
import { countLines } from "./page.ts";

export interface Replacement {
  oldText: string;
  newText: string;
  replaceAll?: boolean;
}

const LISTED_PLACES = 10;

/**
 * Makes a replacement in the text of the file `name`, or throws to say why not. Any line end matches any other, and
 * the new text gets those of the text that it replaces.
 */
export function replaceText(
  name: string,
  original: string,
  { replaceAll, ...given }: Replacement,
): { text: string; count: number; lines: string } {
  const [usual = "\n"] = lineEndsOf(original);
  const lineEnd = usual === "\r" ? /\r\n?|\n/g : /\r?\n/g;
  const withLf = (text: string) => (text.includes("\r") ? text.replace(lineEnd, "\n") : text);
  const [plain, typed, newText] = [withLf(original), withLf(given.oldText), withLf(given.newText)];
  // An accent may be stored with its letter or after it, and a model cannot see which.
  const oldText = [typed, typed.normalize("NFC"), typed.normalize("NFD")].find((form) => plain.includes(form)) ?? typed;
  if (typed === newText) throw new Error("oldText and newText are the same, so there is nothing to change.");

  const starts: number[] = [];
  // Two matches that overlap still leave it unclear which one is meant.
  const step = replaceAll ? oldText.length : 1;
  for (let at = plain.indexOf(oldText); at >= 0; at = plain.indexOf(oldText, at + step)) {
    if (starts.push(at) > 1000 && !replaceAll) break;
  }
  const count = starts.length;
  if (count === 0) throw new Error(`oldText is not in ${name}. ${adviceOnMiss(plain, oldText)}`);
  const lines = placesOf(plain, starts);
  if (count > 1 && !replaceAll) {
    throw new Error(
      `oldText is in ${name} ${count > 1000 ? "over 1,000 times" : plural(count, "time")}, at ${lines}. Add the text around the one that you mean, or set replaceAll.`,
    );
  }
  if (plain.length + count * (newText.length - oldText.length) > WHOLE_FILE_BYTES) {
    throw new Error(`The edit would make ${name} larger than the limit of ${inMiB(WHOLE_FILE_BYTES)}.`);
  }

  let [inPlain, inOriginal] = [0, 0];
  /** The original text from where the last call stopped, up to an index in `plain`. */
  function takeUntil(end: number): string {
    const from = inOriginal;
    for (; inPlain < end; inPlain++) inOriginal += original.startsWith("\r\n", inOriginal) ? 2 : 1;
    return original.slice(from, inOriginal);
  }
  let text = "";
  for (const start of starts) {
    text += takeUntil(start);
    const ends = takeUntil(start + oldText.length).match(lineEnd) ?? [usual];
    let next = 0;
    text += newText.replaceAll("\n", () => ends[next++] ?? ends.at(-1) ?? usual);
  }
  return { text: text + original.slice(inOriginal), count, lines };
}

function placesOf(text: string, starts: number[]): string {
  const lines = new Set(starts.slice(0, LISTED_PLACES).map((start) => countLines(text.slice(0, start + 1), "\n")));
  const more = starts.length > LISTED_PLACES ? " and on" : "";
  return `line${lines.size === 1 ? "" : "s"} ${[...lines].join(", ")}${more}`;
}

function adviceOnMiss(text: string, oldText: string): string {
  const unnumbered = oldText.replace(/^ *\d+\t/gm, "");
  if (unnumbered !== oldText && unnumbered.trim() && text.includes(unnumbered)) {
    return "Leave out the number and the tab that read puts before each line, in newText too.";
  }
  const lines = text.split("\n", 200_000);
  const wanted = oldText.replace(/\n$/, "").split("\n");
  const start = closestStart(lines.map(squeeze), wanted.slice(0, 50).map(squeeze));
  if (start === undefined) return "Nothing like it is there. Read the file again, and copy the text exactly.";
  const closest = lines.slice(start, start + wanted.length);
  const onlySpace = squeeze(closest.join("")).includes(squeeze(oldText));
  const lead = onlySpace ? "This differs only in white space, such as tabs or indentation" : "The closest text is";
  return `${lead}:\n${excerpt(numberLines(closest, start + 1), 4000)}`;
}

const squeeze = (line: string) => line.replace(/\s+/g, "");

/** Where the most of the wanted lines are in place, or else where the longest of them nearly is. */
function closestStart(lines: string[], wanted: string[]): number | undefined {
  const longest = wanted.reduce((a, b) => (b.length > a.length ? b : a));
  if (!longest) return undefined;
  let [best, most] = [0, 0];
  for (let start = 0; start < lines.length; start++) {
    const score = wanted.reduce((sum, line, at) => (lines[start + at] === line ? sum + line.length : sum), 0);
    if (score > most) [best, most] = [start, score];
  }
  // A closing bracket alone is in place all over a file.
  if (most >= longest.length / 2) return best;
  const alike = lines.filter((line) => line.length < 2 * Math.min(longest.length, 200)).slice(0, 20_000);
  const near = lines.find((line) => line.includes(longest)) ?? nearest(longest, alike);
  return near ? Math.max(0, lines.indexOf(near) - wanted.indexOf(longest)) : undefined;
}
