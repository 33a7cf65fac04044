import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { isFolder, realPath } from "../../base/paths.ts";
import { lockedFiles } from "../../config/folder/served.ts";
import { Reach } from "../../config/folder/writes.ts";
import type { WorkspaceConfig, WorkspaceServer } from "../../config/types.ts";
import type { Workspace } from "../../tools/tool.ts";
import { confine } from "../confinement/confine.ts";
import type { Policy } from "../confinement/policy.ts";
import { confinementProblem } from "../confinement/probe.ts";
import { tempVariables, UNATTENDED, withoutKeys } from "../shell/environment.ts";
import { shellWords } from "../shell/programs.ts";
import { COMMAND_RESULT, commandResult } from "../shell/result.ts";
import { runCommand } from "../shell/run-command.ts";
import type { WorkspaceTool } from "../tool.ts";

const DEFAULT_SECONDS = 120;
const MOST_SECONDS = 1800;
/** Linux takes 128 KiB in one argument. */
const MOST_COMMAND_BYTES = 100_000;

interface BashArgs {
  command: string;
  timeout?: number;
}

export async function bashTool({ settings, env }: WorkspaceServer): Promise<WorkspaceTool<BashArgs>> {
  const isConfined = (await confinementProblem()) === undefined;
  return {
    name: "bash",
    description: `Runs a bash command in the workspace's folder, with no input. Each call is a new shell, and its background processes end with it. ${isConfined ? describeLimits(settings) : "A person must approve each command."}`,
    inputSchema: {
      type: "object",
      properties: {
        command: { type: "string", minLength: 1 },
        timeout: { type: "number", description: `In seconds. Default ${DEFAULT_SECONDS}, at most ${MOST_SECONDS}.` },
      },
      required: ["command"],
      additionalProperties: false,
    },
    outputSchema: COMMAND_RESULT,
    // A command has its own timeout, which may be longer than the program's.
    pausesClock: true,
    readOnly: isConfined && settings.access === "read" && !settings.web,
    ...(!isConfined && {
      needsApproval: "No sandbox works on this machine, so the command runs with all your rights.",
    }),
    async run({ command, timeout = DEFAULT_SECONDS }, { workspace, signal, fromProgram }) {
      checkArguments(command, timeout);
      if (!isFolder(workspace.root)) throw new Error(`The workspace's folder ${workspace.root} no longer exists.`);
      mkdirSync(workspace.temp, { recursive: true, mode: 0o700 });
      const [shell, ...flags] = shellWords();
      const plain = {
        command: shell,
        // After --, a command that starts with a dash is not taken for an option.
        args: [...flags, "-c", "--", command],
        cwd: workspace.root,
        env: { ...withoutKeys(env), ...UNATTENDED, ...tempVariables(realPath(workspace.temp)), PWD: workspace.root },
      };
      const policy = isConfined ? policyOf(workspace) : undefined;
      const mayWrite = policy && workspace.writes && policy.write.length > 0;
      using _writing = mayWrite ? new Reach(policy.write, policy.ownFiles).open() : undefined;
      using confined = policy && (await confine(plain, policy, signal));
      const end = await runCommand(confined?.command ?? plain, timeout * 1000, signal);
      return commandResult(end, confined?.explain(end), fromProgram);
    },
  };
}

function checkArguments(command: string, timeout: number): void {
  if (!(timeout > 0 && timeout <= MOST_SECONDS)) {
    throw new Error(`timeout is in seconds, not milliseconds, and must be above 0 and at most ${MOST_SECONDS}.`);
  }
  if (command.includes("\0")) throw new Error("A command cannot hold a NUL character. Write it as printf '\\0'.");
  if (Buffer.byteLength(command) > MOST_COMMAND_BYTES) {
    throw new Error(`The command is over the limit of ${MOST_COMMAND_BYTES} bytes. Put the long text in a file first.`);
  }
}

/** In a copy of a subfolder, git's own data is above the workspace, and `git add` must be able to write it. */
const writableOf = ({ root, copy = root }: Workspace): string[] =>
  copy === root ? [root] : [root, join(copy, ".git")];

const policyOf = (workspace: Workspace): Policy => ({
  write: workspace.access === "write" ? writableOf(workspace) : [],
  temp: workspace.temp,
  read: [workspace.root, ...workspace.readable()],
  projects: [workspace.root, workspace.copy, workspace.origin].filter((folder) => folder !== undefined),
  secretFreeFolder: workspace.copy,
  ownFiles: lockedFiles(workspace.ownFiles, [workspace.origin ?? workspace.root]),
  web: workspace.web,
});

function describeLimits({ access, web }: WorkspaceConfig): string {
  const hosts = Array.isArray(web) ? web.join(", ") : "public hosts";
  return `It can write only in ${access === "write" ? "the workspace and " : ""}$TMPDIR, and ${web ? `reach only ${hosts}` : "has no network"}.`;
}
