import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { agentHome } from "../../base/paths.ts";

export function makeScratch(): string {
  try {
    mkdirSync(agentHome("scratch"), { recursive: true, mode: 0o700 });
    return mkdtempSync(join(agentHome("scratch"), "s-"));
  } catch {
    // A read-only or full state folder must not stop code mode.
    return mkdtempSync(join(tmpdir(), "agent-tree-"));
  }
}

/** Whether `makeScratch` made this folder, so that nothing in it is the user's. */
export const isScratch = (folder: string): boolean =>
  dirname(folder) === agentHome("scratch") ||
  (dirname(folder) === tmpdir() && /^agent-tree-[A-Za-z\d]{6}$/.test(basename(folder)));

export function removeScratch(folder: string): void {
  try {
    rmSync(folder, { recursive: true, force: true });
  } catch {
    // Windows locks a folder for a moment after the process that worked in it has ended.
  }
}
