import { existsSync, readdirSync, readlinkSync, realpathSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { isFolder, isInside, realPath } from "../base/paths.ts";
import { secretFileTest } from "../base/secret-files.ts";
import { clip } from "../base/text.ts";
import { lockedFiles } from "../config/folder/served.ts";
import type { Workspace } from "../tools/tool.ts";

const LONGEST_PATH = 4096;
const MOST_LINKS = 40;

/** On Windows these mean a stream, a device or another file's name. */
const WINDOWS_ALIAS = /:|[. ]$|^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)/i;

/**
 * The real absolute path that `path` names, which need not exist. Use the result and never `path` itself. If the run
 * may not use it in this way, the error says why, for a model.
 */
export function resolveInWorkspace(workspace: Workspace, path: string, use: "read" | "write"): string {
  const { root } = workspace;
  const refused = (why: string) => new Error(`${clip(path, 300)} ${why}.`);
  if (path.length > LONGEST_PATH || path.includes("\0")) throw refused("is not a valid path");
  if (use === "write" && workspace.access !== "write") throw refused("cannot be changed: the workspace is read-only");
  const named = resolve(root, path);
  const outside = () => refused(`is outside the workspace, ${root}. Give a path inside it that no link leads out of`);
  if (process.platform === "win32") {
    const [, ...names] = named.split(sep);
    if (names.some((name) => WINDOWS_ALIAS.test(name))) throw refused("is not a plain file name on Windows");
    // Merely looking at a network path would contact its host.
    const known = () => [root, workspace.origin ?? root, ...workspace.readable()].some((each) => isInside(each, named));
    if (named.startsWith("\\\\") && !known()) throw outside();
  }

  let real: string;
  try {
    real = locate(workspace, named, use);
  } catch {
    throw refused("leads through links that form a loop");
  }
  const granted = isInside(root, real) ? root : use === "read" ? readableHolding(workspace, real) : undefined;
  if (granted === undefined) throw outside();

  const isSecret = secretFileTest(granted);
  const folder = isFolder(real);
  const spellings = [real, foldAliases(real), ...(isInside(granted, named) ? [named] : [])];
  const forms = folder ? ["/"] : existsSync(real) ? [""] : ["", "/"];
  if (spellings.some((spelling) => forms.some((end) => isSecret(spelling + end)))) {
    throw refused("is a well-known place for secrets, and stays closed. Do without it, or ask the user");
  }
  if (use === "write") {
    const why = writeBan(workspace, named, real) ?? (folder ? folderBan(root, real, isSecret) : undefined);
    if (why !== undefined) throw refused(why);
  }
  workspace.writes?.note(real, use);
  return real;
}

/** With isolation, a path in the user's folder means the same path in the run's copy. */
function inCopy({ root, origin }: Workspace, path: string): string {
  return origin !== undefined && isInside(origin, path) && !isInside(root, path)
    ? join(root, relative(origin, path))
    : path;
}

/** The path of a file in the run's copy, if it has one there, so that a program or a command sees the run's edits. */
export function ownCopyOf(workspace: Workspace | undefined, path: string): string {
  if (workspace?.origin === undefined || !isAbsolute(path)) return path;
  const copy = inCopy(workspace, realPath(path));
  return isInside(workspace.root, copy) && existsSync(copy) ? copy : path;
}

function locate(workspace: Workspace, named: string, use: "read" | "write"): string {
  const first = followLinks(inCopy(workspace, named));
  if (workspace.origin === undefined) return first;
  const real = followLinks(inCopy(workspace, first));
  if (use === "write" || existsSync(real)) return real;
  // An input that git ignores is missing from the copy.
  const original = followLinks(named);
  return readableHolding(workspace, original) === undefined ? real : original;
}

/** Like `realpath`, but the end of the path, or of a link's target, may be missing. It throws if links form a loop. */
export function followLinks(path: string, links = { left: MOST_LINKS }): string {
  try {
    return realpathSync.native(path);
  } catch {
    if (dirname(path) === path) return path;
  }
  const parent = followLinks(dirname(path), links);
  const last = join(parent, basename(path));
  let target: string;
  try {
    target = readlinkSync(last);
  } catch {
    return realPath(last);
  }
  if (links.left-- === 0) throw new Error("Too many links.");
  // `join` would cancel a `..` against the name before it, which may be a link.
  return followLinks(isAbsolute(target) ? target : parent + sep + target, links);
}

function readableHolding(workspace: Workspace, real: string): string | undefined {
  for (const entry of workspace.readable()) {
    // Where the run can write, it could have replaced an entry with a link to anywhere.
    const writable = isInside(workspace.root, entry) || isInside(workspace.temp, entry);
    const granted = writable ? entry : realPath(entry);
    if (isInside(granted, real)) return granted;
  }
  return undefined;
}

/** One spelling for all that some file system takes for the same name. Bans use it on every system. */
const foldAliases = (path: string): string =>
  path
    .normalize("NFKC")
    .replace(/\p{Default_Ignorable_Code_Point}/gu, "")
    .toUpperCase()
    .toLowerCase()
    .split(sep)
    .map((name, at) => (at === 0 ? name : name.replace(/:.*/s, "").replace(/(?<=[^. ])[. ]+$/, "")))
    .join(sep);

const isGit = (name: string) => name === ".git" || name === "git~1";

function writeBan(workspace: Workspace, named: string, real: string): string | undefined {
  if ([named, real].some((path) => foldAliases(path).split(sep).some(isGit))) {
    return "is part of git's own data (.git), which cannot be changed";
  }
  const target = foldAliases(real);
  const own = lockedFiles(workspace.ownFiles, [workspace.origin ?? workspace.root])
    .flatMap((file) => [join(realPath(dirname(file)), basename(file)), realPath(file)])
    .flatMap((file) => [file, realPath(inCopy(workspace, file))])
    .map(foldAliases);
  if (own.some((file) => isInside(file, target))) {
    return "defines this agent or another, and it may not change its own files or theirs";
  }
  if (own.some((file) => isInside(target, file))) return holds("a file that defines this agent");
  return undefined;
}

const holds = (what: string) => `holds ${what}, so the folder itself cannot be replaced, renamed or removed`;

/** Renaming or removing a folder does the same to all that is in it. */
function folderBan(root: string, folder: string, isSecret: (path: string) => boolean): string | undefined {
  if (folder === root) return holds("the whole workspace");
  const folders = [folder];
  for (const parent of folders) {
    for (const entry of readdirSync(parent, { withFileTypes: true })) {
      const path = join(parent, entry.name);
      if (isGit(entry.name.toLowerCase()) || isSecret(entry.isDirectory() ? `${path}/` : path)) {
        return holds(relative(root, path));
      }
      if (entry.isDirectory()) folders.push(path);
    }
  }
  return undefined;
}
