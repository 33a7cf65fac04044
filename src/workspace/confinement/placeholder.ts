import { randomUUID } from "node:crypto";
import { lstatSync, mkdirSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { errnoOf } from "../../base/errors.ts";
import type { Cleanup } from "./cleanup.ts";

const CLAIM = /^agent-tree-(\d+)-[\da-f]{8}$/;

/**
 * Returns where to put a mount that covers `path`. A mount needs something to stand on, so a missing path becomes a
 * folder for a while: git does not see a folder with no files in it. Each command that needs it adds an empty folder
 * inside, so only the last to end can remove it, whichever process that is in.
 */
export function mountPointFor(path: string, cleanup: Cleanup): string | undefined {
  let place = path;
  if (!isVacant(place)) return place;
  while (isMissing(dirname(place)) || claimsIn(dirname(place))?.length) place = dirname(place);
  const claim = join(place, `agent-tree-${process.pid}-${randomUUID().slice(0, 8)}`);
  try {
    mkdirSync(claim, { recursive: true });
  } catch (error) {
    // What we cannot create, the command cannot either.
    if (["EROFS", "ENOTDIR"].includes(errnoOf(error) ?? "")) return undefined;
    if (lstatSync(dirname(place)).uid !== process.geteuid?.() && errnoOf(error) === "EACCES") return undefined;
    throw error;
  }
  for (const name of claimsIn(place) ?? []) {
    if (!isRunning(Number(CLAIM.exec(name)?.[1]))) cleanup.removeIfEmpty(join(place, name));
  }
  cleanup.removeIfEmpty(claim);
  cleanup.removeIfEmpty(place);
  return place;
}

const isVacant = (path: string): boolean => isMissing(path) || claimsIn(path) !== undefined;

function isMissing(path: string): boolean {
  try {
    return !lstatSync(path);
  } catch {
    return true;
  }
}

/** Undefined unless `path` is a folder that holds nothing else. */
function claimsIn(path: string): string[] | undefined {
  try {
    const names = readdirSync(path);
    return names.every((name) => CLAIM.test(name)) ? names : undefined;
  } catch {
    return undefined;
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errnoOf(error) === "EPERM";
  }
}
