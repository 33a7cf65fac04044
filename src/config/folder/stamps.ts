import { statSync } from "node:fs";
import { basename } from "node:path";

/** A text that changes when a file is written, replaced, made or removed. */
export function stampOf(path: string): string {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    // A folder named `.env` is never read. The sandbox makes one for each command.
    if (stats?.isDirectory() && basename(path) === ".env") return "";
    return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : "";
  } catch {
    return "";
  }
}

/** A `stampOf` that looks at each path once, for files that many agents share. */
export function stampingOnce(): typeof stampOf {
  const taken = new Map<string, string>();
  return (path) => {
    const stamp = taken.get(path) ?? stampOf(path);
    taken.set(path, stamp);
    return stamp;
  };
}

/** How some files stood when they were read. */
export class Stamps {
  readonly #byPath = new Map<string, string>();

  get paths(): string[] {
    return [...this.#byPath.keys()];
  }

  /** A path that is here already keeps its stamp. */
  add(paths: readonly string[], stamp = stampOf): this {
    for (const path of paths) if (!this.#byPath.has(path)) this.#byPath.set(path, stamp(path));
    return this;
  }

  haveChanged(stamp = stampOf): boolean {
    for (const [path, earlier] of this.#byPath) if (stamp(path) !== earlier) return true;
    return false;
  }
}
