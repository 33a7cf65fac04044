import { existsSync } from "node:fs";
import { isAbsolute, join, relative } from "node:path";
import type { Permissions } from "../config/types.ts";
import { fullName, type Tool } from "../tools/tool.ts";

interface Ended {
  js: string;
  error: string | undefined;
  /** The program's working folder. */
  folder: string;
  /** Present in an agent's run, whose programs' files go to its caller. */
  inRun: boolean;
  workspaceRoot: string | undefined;
}

/** What to do instead, for the mistakes whose errors point the wrong way. */
export function hintsFor(ended: Ended): string[] {
  const { error = "", js, inRun } = ended;
  return [
    workspaceHint(ended),
    inRun && error.includes("Requires write access") && "Write to a relative path: that file goes to your caller.",
    error.includes("well-known place for secrets") &&
      js.includes("readdir") &&
      "tools.workspace.glob lists only the files that you may read.",
  ].filter((hint) => typeof hint === "string");
}

/** For a program that imports child_process. A denied process looks like a command that failed or does not exist. */
export function processHint(permissions: Permissions, tools: Tool[]): string | undefined {
  if (permissions === "all" || permissions.run.length > 0) return undefined;
  const instead = tools.some((tool) => fullName(tool) === "workspace.bash")
    ? "Use tools.workspace.bash."
    : "The user can allow a command under codeMode.permissions.run.";
  return `This program may not start processes, so child_process can run no command. ${instead}`;
}

function workspaceHint({ error = "", folder, workspaceRoot }: Ended): string | undefined {
  const missing = /ENOENT: no such file or directory, \w+ '([^'\n]+)'/.exec(error)?.[1];
  if (!missing || !workspaceRoot) return undefined;
  const path = isAbsolute(missing) ? relative(folder, missing) : missing;
  if (path.startsWith("..") || !existsSync(join(workspaceRoot, path))) return undefined;
  return `${path} is in the workspace. For node:fs, put workspaceRoot before it.`;
}
