import { accessSync, chownSync, constants, existsSync, type Stats, statSync } from "node:fs";
import { type FileHandle, open, readdir } from "node:fs/promises";
import { basename, dirname, join, parse, relative, sep } from "node:path";
import { errnoOf } from "../../../base/errors.ts";
import { replaceFile } from "../../../base/files.ts";
import { isInside } from "../../../base/paths.ts";
import { nearest } from "../../../base/text.ts";
import { Turns } from "../../../base/turns.ts";
import type { Workspace } from "../../../tools/tool.ts";
import { resolveInWorkspace } from "../../paths.ts";

/** A larger file is never held in memory: it is read as a stream, and cannot be edited. */
export const WHOLE_FILE_BYTES = 32 * 1024 * 1024;
const SAMPLE_BYTES = 256 * 1024;

export interface Target {
  real: string;
  /** As results and errors name it. */
  name: string;
}

export function targetOf(workspace: Workspace, path: string, use: "read" | "write"): Target {
  const real = resolveInWorkspace(workspace, path, use);
  const name = isInside(workspace.root, real) ? relative(workspace.root, real).replaceAll(sep, "/") || "." : real;
  return { real, name };
}

const CAUSES: Record<string, string> = {
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  ENOTDIR: "a part of its path is a file, not a folder",
  ENAMETOOLONG: "its name is too long",
  ENOSPC: "the disk is full",
  EROFS: "the file system is read-only",
};

function failure({ name }: Target, verb: string, error: unknown): unknown {
  const code = errnoOf(error);
  return code ? new Error(`${name} cannot be ${verb}: ${CAUSES[code] ?? code}.`, { cause: error }) : error;
}

/** Opened so that a named pipe or a link put there since it was checked neither hangs nor leads elsewhere. */
export const openFile = ({ real }: Target): Promise<FileHandle> =>
  open(real, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0) | (constants.O_NOFOLLOW ?? 0));

export interface Loaded {
  /** All of the file, or only its start if it is over `WHOLE_FILE_BYTES`. */
  bytes: Buffer;
  isWhole: boolean;
  stats: Stats;
}

/** Undefined if there is no such file. */
export async function load(target: Target): Promise<Loaded | undefined> {
  let file: FileHandle | undefined;
  try {
    const stats = statSync(target.real);
    if (stats.isDirectory()) throw new Error(`${target.name} is a folder, not a file. List its files with glob.`);
    if (!stats.isFile()) throw new Error(`${target.name} is a pipe, socket or device, not a regular file.`);
    file = await openFile(target);
    if (stats.size <= WHOLE_FILE_BYTES) return { bytes: await file.readFile(), isWhole: true, stats };
    return { bytes: (await file.read(Buffer.alloc(SAMPLE_BYTES))).buffer, isWhole: false, stats };
  } catch (error) {
    if (errnoOf(error) === "ENOENT") return undefined;
    throw failure(target, "opened", error);
  } finally {
    await file?.close();
  }
}

/** The error for a file that does not exist, with a near name for the first part of its path that is missing. */
export async function missing(workspace: Workspace, { real, name }: Target): Promise<Error> {
  let absent = real;
  while (!existsSync(dirname(absent)) && dirname(absent) !== absent) absent = dirname(absent);
  const names = await readdir(dirname(absent)).catch(() => []);
  const near = nearest(basename(absent), names, 2) ?? names.find((each) => parse(each).name === parse(absent).name);
  const guess = near === undefined ? undefined : join(dirname(absent), near, relative(absent, real));
  let advice = "Find it with glob.";
  try {
    if (guess && existsSync(guess)) advice = `Did you mean ${targetOf(workspace, guess, "read").name}?`;
  } catch {
    // The near name is one that stays closed.
  }
  return new Error(`${name} does not exist. ${advice}`);
}

/** Replaces a file whole or not at all, or creates it with its folders. */
export function save(target: Target, bytes: Buffer, before: Stats | undefined): void {
  // Renaming a new file into place would get round the old one's permissions.
  if (before && (before.mode & 0o222) === 0) throw new Error(`${target.name} is marked read-only. Ask the user.`);
  try {
    if (before) accessSync(target.real, constants.W_OK);
    replaceFile(target.real, bytes, 0o666);
  } catch (error) {
    throw failure(target, "written", error);
  }
  try {
    if (before) chownSync(target.real, before.uid, before.gid);
  } catch {
    // Only the superuser may give a file to someone else.
  }
}

const turns = new Turns();

/** Runs `change` after all earlier changes of the same file, by any run in this process. */
export function inTurn<Value>({ real }: Target, change: () => Promise<Value>): Promise<Value> {
  // Two spellings of a file that does not exist yet may turn out to be the same file.
  return turns.run(real.normalize().toLowerCase(), change);
}
