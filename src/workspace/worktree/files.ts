import { constants, lstatSync, type Stats, statSync } from "node:fs";
import { chmod, copyFile, mkdir, readdir, readlink, rm, symlink, writeFile } from "node:fs/promises";
import { join, posix } from "node:path";
import { errnoOf } from "../../base/errors.ts";
import { realPath } from "../../base/paths.ts";
import { nameAsText, pathOf } from "./git.ts";

const DEPENDENCY_FOLDERS = ["node_modules", ".venv", "venv"];
const COPIES_AT_ONCE = 64;

/** Returns a function that looks up a name under `top`. It finds nothing beyond a link, in `.git` or outside `top`. */
export function lookUpIn(top: string): (name: string) => Stats | undefined {
  const folders = new Map([[".", true]]);
  function lookUp(name: string): Stats | undefined {
    if (/^\/|(?:^|\/)(?:\.\.|\.git)$/i.test(name)) return undefined;
    const parent = posix.dirname(name);
    if (!folders.has(parent)) folders.set(parent, lookUp(parent)?.isDirectory() ?? false);
    return folders.get(parent) ? lstatSync(pathOf(top, name), { throwIfNoEntry: false }) : undefined;
  }
  return lookUp;
}

/** Every folder that holds one of the files, at any depth. The top is ".". */
function foldersOf(names: string[]): Set<string> {
  const folders = new Set(["."]);
  for (const name of names) {
    for (let folder = posix.dirname(name); !folders.has(folder); folder = posix.dirname(folder)) folders.add(folder);
  }
  return folders;
}

/** Copies files byte for byte with their modes, and links as links. A file in `contents` gets that content. */
export async function copyFiles(
  from: string,
  to: string,
  names: string[],
  signal: AbortSignal,
  contents: Map<string, Buffer>,
): Promise<void> {
  for (const folder of foldersOf(names)) await mkdir(pathOf(to, folder), { recursive: true });
  async function copy(name: string): Promise<void> {
    const [source, target] = [pathOf(from, name), pathOf(to, name)];
    const [stats, content] = [lstatSync(source), contents.get(name)];
    if (content) await writeFile(target, content, { mode: stats.mode });
    else if (stats.isSymbolicLink()) await symlink(await readlink(source, "buffer"), target);
    else await copyFile(source, target, constants.COPYFILE_FICLONE);
  }
  for (let at = 0; at < names.length; at += COPIES_AT_ONCE) {
    signal.throwIfAborted();
    for (const done of await Promise.allSettled(names.slice(at, at + COPIES_AT_ONCE).map(copy))) {
      // An editor's temporary file may have gone since it was listed.
      if (done.status === "rejected" && errnoOf(done.reason) !== "ENOENT") throw done.reason;
    }
  }
}

/** The dependency folders beside the listed files that have no listed file in them, and so are ignored. */
export function findDependencies(top: string, names: string[]): [string, string][] {
  const folders = foldersOf(names);
  const files = new Set(names);
  return [...folders]
    .flatMap((folder) => DEPENDENCY_FOLDERS.map((each) => posix.join(folder, each)))
    .filter((name) => !folders.has(name) && !files.has(name))
    .filter((name) => statSync(pathOf(top, name), { throwIfNoEntry: false })?.isDirectory())
    .map((name) => [name, realPath(join(top, nameAsText(name)))]);
}

export async function linkDependencies(top: string, links: [string, string][]): Promise<void> {
  const lookUp = lookUpIn(top);
  for (const [name, target] of links) {
    const parent = posix.dirname(name);
    const hasRoom = (parent === "." || lookUp(parent)?.isDirectory()) && !lookUp(name);
    // On Windows a junction needs no privilege, as a link would.
    if (hasRoom) await symlink(target, pathOf(top, name), "junction");
  }
}

/** Removes a folder, even if a command left read-only folders in it. No link is followed. */
export async function removeFolder(folder: string): Promise<void> {
  const remove = () => rm(folder, { recursive: true, force: true, maxRetries: 3 });
  await remove().catch(() => makeWritable(folder).then(remove));
}

async function makeWritable(folder: string): Promise<void> {
  if (!lstatSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
  await chmod(folder, 0o700);
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) await makeWritable(join(folder, entry.name));
  }
}
