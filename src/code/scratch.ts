import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { agentHome } from "../base/paths.ts";

export function makeScratch(): string {
  try {
    mkdirSync(agentHome("scratch"), { recursive: true, mode: 0o700 });
    return mkdtempSync(join(agentHome("scratch"), "s-"));
  } catch {
    // A read-only or full state folder must not stop code mode.
    return mkdtempSync(join(tmpdir(), "agent-tree-"));
  }
}

export function removeScratch(folder: string): void {
  try {
    rmSync(folder, { recursive: true, force: true });
  } catch {
    // Windows holds a folder for a moment after its process has ended.
  }
}
