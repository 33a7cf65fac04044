import { existsSync, realpathSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

/** Resolves a path that a person wrote, where `~` is their home folder. */
export const resolvePath = (base: string, path: string): string => resolve(base, expandHome(path));

export const expandHome = (path: string): string => path.replace(/^~(?=$|[\\/])/, () => homedir());

export function isInside(folder: string, path: string): boolean {
  const step = relative(folder, path);
  return step !== ".." && !step.startsWith(`..${sep}`) && !isAbsolute(step);
}

/** The path with links resolved, or as it is if it does not exist. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}

export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/** A path in the folder where agent-tree keeps its state. Create folders there with mode 0700. */
export function agentHome(...parts: string[]): string {
  const { AGENT_HOME, XDG_STATE_HOME, LOCALAPPDATA } = process.env;
  if (AGENT_HOME) return join(resolvePath(process.cwd(), AGENT_HOME), ...parts);
  if (process.platform === "darwin") return join(homedir(), "Library", "Application Support", "agent-tree", ...parts);
  if (process.platform === "win32") {
    return join(LOCALAPPDATA || join(homedir(), "AppData", "Local"), "agent-tree", ...parts);
  }
  return join(XDG_STATE_HOME || join(homedir(), ".local", "state"), "agent-tree", ...parts);
}

/** A path inside the agent-tree package. It works both from the source and from the bundle. */
export function installed(...parts: string[]): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, "package.json")) && folder !== dirname(folder)) folder = dirname(folder);
  return join(folder, ...parts);
}

export const ownCommand = (): { command: string; args: string[] } => ({
  command: process.execPath,
  args: [installed(".config", "bin.mjs")],
});
