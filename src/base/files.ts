import { randomUUID } from "node:crypto";
import { chmodSync, mkdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { realPath } from "./paths.ts";

/** Replaces a file whole or not at all. It keeps the file's mode, and a link stays a link. */
export function replaceFile(path: string, text: string | Buffer, modeIfNew = 0o600): void {
  const file = realPath(path);
  mkdirSync(dirname(file), { recursive: true, mode: modeIfNew === 0o600 ? 0o700 : 0o777 });
  const draft = join(dirname(file), `.${randomUUID().slice(-12)}.tmp`);
  try {
    const mode = statSync(file, { throwIfNoEntry: false })?.mode;
    writeFileSync(draft, text, { mode: mode ?? modeIfNew });
    // The umask has taken bits away.
    if (mode !== undefined && statSync(draft).mode !== mode) chmodSync(draft, mode);
    renameSync(draft, file);
  } catch (error) {
    rmSync(draft, { force: true });
    throw error;
  }
}

/** Converts `text`, which has LF line ends, to CRLF if `original` uses that. */
export const withLineEndsOf = (original: Buffer, text: string): string =>
  original.includes(13) ? text.replaceAll("\n", "\r\n") : text;
