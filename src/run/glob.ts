import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, relative, sep } from "node:path";
import type Picomatch from "picomatch";
import { isFolder } from "../base/paths.ts";

/** Past this many entries, a glob is taken to match. */
const MOST_ENTRIES = 20_000;

/** Whether a path that names no file should be read as a glob. */
export const looksLikeGlob = (path: string): boolean => /[*?]|\{.*,.*\}/.test(path);

/** A real folder's name may hold characters that mean something in a glob, so the part that exists is taken as it is. */
export function splitGlob(path: string): { folder: string; pattern: string } {
  let folder = path;
  while (!isFolder(folder) && folder !== dirname(folder)) folder = dirname(folder);
  return { folder, pattern: relative(folder, path).replaceAll(sep, "/") };
}

/** A quick look at whether an absolute glob matches any file. It does not read `.gitignore`. */
export function matchesAnyFile(glob: string): boolean {
  const { folder, pattern } = splitGlob(glob);
  // Loaded on first use, since few runs need it, and with `require`, since the caller cannot wait.
  const picomatch = createRequire(import.meta.url)("picomatch") as typeof Picomatch;
  const matches = picomatch(pattern, { dot: true, posix: true });
  const depth = pattern.includes("**") ? Infinity : pattern.split("/").length;
  const queue = [{ prefix: "", level: 1 }];
  let seen = 0;
  for (const { prefix, level } of queue) {
    for (const entry of entriesOf(join(folder, prefix))) {
      if (++seen > MOST_ENTRIES || (entry.isFile() && matches(prefix + entry.name))) return true;
      const goesDeeper = entry.isDirectory() && level < depth && ![".git", "node_modules"].includes(entry.name);
      if (goesDeeper) queue.push({ prefix: `${prefix}${entry.name}/`, level: level + 1 });
    }
  }
  return false;
}

function entriesOf(folder: string) {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}
