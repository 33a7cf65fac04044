import { randomUUID } from "node:crypto";
import { mkdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { realPath } from "./paths.ts";

/** Replaces a file whole or not at all. It keeps the file's mode, and a link stays a link. */
export function replaceFile(path: string, text: string, modeIfNew = 0o600): void {
  const file = realPath(path);
  mkdirSync(dirname(file), { recursive: true, mode: modeIfNew === 0o600 ? 0o700 : 0o777 });
  const draft = `${file}.${randomUUID().slice(-8)}.tmp`;
  try {
    writeFileSync(draft, text, { mode: statSync(file, { throwIfNoEntry: false })?.mode ?? modeIfNew });
    renameSync(draft, file);
  } catch (error) {
    rmSync(draft, { force: true });
    throw error;
  }
}

/** Converts `text`, which has LF line ends, to CRLF if `original` uses that. */
export const withLineEndsOf = (original: Buffer, text: string): string =>
  original.includes(13) ? text.replaceAll("\n", "\r\n") : text;
