import { createHash } from "node:crypto";
import { existsSync, lstatSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { isFolder } from "../../base/paths.ts";

// Git itself is not run here. It would run outside the sandbox, in a repository that a command may have made.

/** The parts of a `.git` that name programs for git to run, its submodules' included. */
export function gitSettings(git: string): string[] {
  if (!isFolder(git)) return [git];
  const optional = ["config", "config.worktree", "commondir", "worktrees"].map((name) => join(git, name));
  return [join(git, "hooks"), ...optional.filter(existsSync), ...inModules(join(git, "modules"))];
}

function inModules(folder: string): string[] {
  if (!lstatSync(folder, { throwIfNoEntry: false })?.isDirectory()) return [];
  return readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => join(folder, name))
    .flatMap((inner) => (readUpTo(2 ** 20, join(inner, "config")) ? gitSettings(inner) : inModules(inner)));
}

/** Returns a test of whether git's index has a file's content as it is now, which it tells by the content's hash. */
export function trackedTest(): (file: string) => boolean {
  const indexes = new Map<string, Buffer | undefined>();
  return (file) => {
    const path = indexFor(dirname(file));
    if (!path) return false;
    if (!indexes.has(path)) indexes.set(path, readUpTo(2 ** 28, path));
    const content = readUpTo(2 ** 20, file);
    if (!content) return false;
    const idBy = (hash: string) => createHash(hash).update(`blob ${content.length}\0`).update(content).digest();
    return ["sha1", "sha256"].some((hash) => indexes.get(path)?.includes(idBy(hash)));
  };
}

function indexFor(folder: string): string | undefined {
  const git = join(folder, ".git");
  if (!existsSync(git)) return folder === dirname(folder) ? undefined : indexFor(dirname(folder));
  const elsewhere = /^gitdir: (.*)/.exec(String(readUpTo(4096, git)))?.[1];
  return resolve(folder, elsewhere ?? ".git", "index");
}

function readUpTo(bytes: number, file: string): Buffer | undefined {
  try {
    const stats = statSync(file);
    return stats.isFile() && stats.size <= bytes ? readFileSync(file) : undefined;
  } catch {
    return undefined;
  }
}
