import { lstatSync, readdirSync, readlinkSync } from "node:fs";
import { delimiter, isAbsolute, join, resolve } from "node:path";
import { isInside, realPath } from "../../base/paths.ts";
import { IS_WINDOWS } from "../../base/processes.ts";
import type { Env } from "../../base/secrets.ts";
import type { Permissions } from "../../config/types.ts";
import type { ProgramFiles, Workspace } from "../../tools/tool.ts";
import { followLinks, resolveInWorkspace } from "../../workspace/paths.ts";
import type { Policy } from "./broker.ts";

interface PolicyOptions {
  permissions: Exclude<Permissions, "all">;
  env: Env;
  pid: number | undefined;
  /** The program's working folder. */
  folder: string;
  /** What the program may do in the workspace. */
  access: "read" | "write";
  workspace: Workspace | undefined;
  files: ProgramFiles | undefined;
}

/** For a program that may use a workspace: what `codeMode.permissions` grants, and what the built-in tools may touch. */
export function policyFor({ permissions, env, pid, folder, access, workspace, files }: PolicyOptions): Policy {
  const bothForms = (list: string[]) => [folder, ...list].flatMap((path) => [path, realPath(path)]);
  const granted = { read: bothForms(permissions.read), write: bothForms(permissions.write) };
  let firstWrite: Promise<void> | undefined;

  function checkFile(use: "read" | "write", given: string): Promise<void> | void {
    const path = isAbsolute(given) ? resolve(given) : resolve(workingFolderOf(pid) ?? folder, given);
    const isIn = (roots: string[], each: string) => roots.some((root) => isInside(root, each));
    // A link where the program can write may be its own work, so there only the link's target counts.
    if (isIn(granted[use], isIn(granted.write, path) ? followLinks(path) : path)) return undefined;
    if (!workspace) {
      const isReadable = use === "read" && files?.readable().some((root) => isInside(root, path));
      return isReadable ? undefined : deny(use, path);
    }
    // Deno opens the very path that it asked about, so a path in the user's tree must not be taken for one in its copy.
    resolveInWorkspace({ ...workspace, origin: undefined }, path, use);
    if (use === "read") return undefined;
    // Deno asks the same to write, to remove and to rename. A link that has been moved can lead anywhere.
    if (holdsLink(path)) {
      throw new Error(`${path} is or holds a link, so node:fs cannot change it. Use the workspace's tools.`);
    }
    if (access === "read") {
      throw new Error(`Changing ${path} needs approval, so use the workspace's tools and not node:fs.`);
    }
    return (firstWrite ??= files?.beforeWrite());
  }

  return (permission, value) => {
    // The process has only the variables that it may read.
    if (permission === "env") return undefined;
    // Deno writes "<TMP>" for the temporary folder, which is the working folder.
    if (value === "<TMP>" || value === "<CWD>") return undefined;
    if (value === undefined) return deny(permission, "everything");
    if (permission === "read" || permission === "write") return checkFile(permission, value);
    const isGranted =
      (permission === "net" && permissions.net.some((host) => coversHost(host, value))) ||
      (permission === "run" && permissions.run.some((command) => isCommand(command, value, env)));
    return isGranted ? undefined : deny(permission, value);
  };
}

function holdsLink(path: string): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.isSymbolicLink() ?? false;
  const entries = readdirSync(path, { withFileTypes: true });
  return entries.some((entry) => entry.isSymbolicLink() || (entry.isDirectory() && holdsLink(join(path, entry.name))));
}

/** Worded as Deno words it, so that `explainDenials` names the config key. */
function deny(permission: string, value: string): never {
  throw new Error(`Requires ${permission} access to "${value}", run again with the --allow-${permission} flag`);
}

/** The guest takes `chdir` away. On Linux we need not trust that. */
function workingFolderOf(pid: number | undefined): string | undefined {
  return process.platform === "linux" ? readlinkSync(`/proc/${pid}/cwd`) : undefined;
}

function coversHost(grant: string, asked: string): boolean {
  const [wanted, pattern] = [asked.replaceAll('"', "").toLowerCase(), grant.toLowerCase()];
  const host = /:\d+$/.test(pattern) ? wanted : wanted.replace(/:\d+$/, "");
  return pattern.startsWith("*.") ? `.${host}`.endsWith(pattern.slice(1)) : host === pattern;
}

function isCommand(grant: string, asked: string, env: Env): boolean {
  if (grant === asked) return true;
  const path = Object.entries(env).find(([name]) => name.toUpperCase() === "PATH")?.[1] ?? "";
  const onPath = isAbsolute(grant) ? [] : path.split(delimiter).map((folder) => join(folder, grant));
  return onPath.some((file) => file === asked || (IS_WINDOWS && `${file}.exe` === asked));
}
