import { closeSync, mkdirSync, openSync, readSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, extname, join } from "node:path";
import { CAPS, inMiB } from "./caps.ts";
import { readBounded } from "./decode.ts";
import { messageOf } from "./errors.ts";
import { agentHome } from "./paths.ts";
import type { OutputFile } from "./result.ts";
import { warn } from "./warn.ts";

const OFFICE = "application/vnd.openxmlformats-officedocument";

/** Source files are left to the test for text, because the usual tables take `.ts` for video. */
const TYPES: Record<string, string> = {
  ".csv": "text/csv",
  ".docx": `${OFFICE}.wordprocessingml.document`,
  ".gif": "image/gif",
  ".html": "text/html",
  ".jpeg": "image/jpeg",
  ".jpg": "image/jpeg",
  ".json": "application/json",
  ".md": "text/markdown",
  ".patch": "text/x-diff",
  ".pdf": "application/pdf",
  ".png": "image/png",
  ".pptx": `${OFFICE}.presentationml.presentation`,
  ".svg": "image/svg+xml",
  ".wav": "audio/wav",
  ".webp": "image/webp",
  ".xlsx": `${OFFICE}.spreadsheetml.sheet`,
  ".xml": "application/xml",
  ".zip": "application/zip",
};

function guessType(path: string): string {
  const [fd, head] = [openSync(path, "r"), Buffer.alloc(1024)];
  try {
    return head.subarray(0, readSync(fd, head)).includes(0) ? "application/octet-stream" : "text/plain";
  } finally {
    closeSync(fd);
  }
}

/** Describes those of these paths that are files now. */
export function describeFiles(paths: string[]): OutputFile[] {
  if (paths.length > CAPS.outputFiles) warn(`a run wrote over ${CAPS.outputFiles} files. The rest are not listed.`);
  return paths.slice(0, CAPS.outputFiles).flatMap((path) => {
    try {
      const stats = statSync(path);
      if (!stats.isFile()) return [];
      return { path, bytes: stats.size, mimeType: TYPES[extname(path).toLowerCase()] ?? guessType(path) };
    } catch {
      return [];
    }
  });
}

/** Where a run keeps its patch, the texts that were too large to show, and files that came from other machines. */
export const runFolder = (id: string): string => agentHome("scratch", id);

/** Writes a file in a run's folder, and returns its path. */
export function saveInRunFolder(id: string, name: string, content: string | Buffer): string {
  const path = join(runFolder(id), name);
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(path, content, { mode: 0o600 });
  return path;
}

/** Reads an output file to send it to another machine. */
export function readToSend(path: string): Buffer {
  try {
    return readBounded(path, CAPS.sentFileBytes);
  } catch (cause) {
    throw new Error(`${path} ${messageOf(cause)}.`, { cause });
  }
}

/** Saves the files of a run on another machine in that run's folder here. One that cannot be had is left out. */
export async function receiveFiles(
  id: string,
  files: OutputFile[],
  fetch: (file: OutputFile, at: number) => Promise<Buffer>,
): Promise<{ files: OutputFile[]; problems: string[] }> {
  const paths: string[] = [];
  const problems: string[] = [];
  for (const [at, file] of files.entries()) {
    try {
      if (file.bytes > CAPS.sentFileBytes) throw new Error(`it is over the limit of ${inMiB(CAPS.sentFileBytes)}.`);
      // The name comes from the other machine, and must not lead out of the folder.
      const name = basename(file.path.replaceAll("\\", "/")).replace(/^\.*$|[:*?"<>|\p{Cc}]/gu, "_");
      paths.push(saveInRunFolder(id, join("received", String(at + 1), name), await fetch(file, at)));
    } catch (error) {
      problems.push(`The file ${file.path} stayed on the subagent's machine: ${messageOf(error)}`);
    }
  }
  for (const problem of problems) warn(problem);
  return { files: describeFiles(paths), problems };
}
