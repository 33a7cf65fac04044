import { type Dirent, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { isInside, realPath } from "../../base/paths.ts";
import { secretFileTest } from "../../base/secret-files.ts";

const MOST_ENTRIES = 2000;
const NOT_SEARCHED = new Set([".git", "node_modules", ".venv"]);

export interface Contents {
  /** The files that may be read, the nearest first. */
  files: string[];
  /**
   * The same as few paths. A sandbox that is given a folder follows any link in it and opens any secret file, so this
   * has a folder only if all that it holds may be read.
   */
  readable: string[];
}

/** What a run may read in a skill's folder, whose path has its links resolved. */
export function contentsOf(top: string): Contents {
  const isSecret = secretFileTest(top);
  const files: string[] = [];
  let left = MOST_ENTRIES;

  function isOpenFile(path: string, entry: Dirent): boolean {
    if (!entry.isSymbolicLink()) return entry.isFile() && !isSecret(path);
    const real = realPath(path);
    return real !== path && isInside(top, real) && !isSecret(path) && !isSecret(real) && statSync(real).isFile();
  }

  function readableIn(folder: string): string[] {
    let entries: Dirent[];
    try {
      entries = readdirSync(folder, { withFileTypes: true });
    } catch {
      return [];
    }
    // Files come first, so that one huge folder does not use up the limit before them.
    entries.sort((a, b) => Number(a.isDirectory()) - Number(b.isDirectory()) || (a.name < b.name ? -1 : 1));
    const readable = entries.flatMap((entry) => {
      const path = join(folder, entry.name);
      if (left-- <= 0) return [];
      if (entry.isDirectory()) return NOT_SEARCHED.has(entry.name) || isSecret(`${path}/`) ? [] : readableIn(path);
      if (!isOpenFile(path, entry)) return [];
      files.push(path);
      return [path];
    });
    const isWhole = entries.every(({ name }, at) => readable[at] === join(folder, name));
    return isWhole ? [folder] : readable;
  }

  return { readable: readableIn(top), files };
}
