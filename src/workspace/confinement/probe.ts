import { messageOf } from "../../base/errors.ts";
import { clip, oneLine } from "../../base/text.ts";
import { runCommand } from "../shell/run-command.ts";
import { Cleanup } from "./cleanup.ts";
import type { Sandbox } from "./policy.ts";

const LINUX_FIX =
  "bubblewrap needs user namespaces. On Ubuntu, set the sysctl kernel.apparmor_restrict_unprivileged_userns to 0; a container must allow them, and a new /proc.";
const MACOS_FIX = "Start agent-tree outside any other sandbox, since macOS does not nest them.";

let probed: Promise<Sandbox> | undefined;

/** This machine's sandbox, once it has run a command. If there is none, it rejects with the cause and the fix. */
export const workingSandbox = (): Promise<Sandbox> => (probed ??= probe());

/** Undefined if commands can be confined here, else the cause and the fix. */
export const confinementProblem = (): Promise<string | undefined> => workingSandbox().then(() => undefined, messageOf);

async function probe(): Promise<Sandbox> {
  const sandbox = await sandboxOfPlatform();
  const cleanup = new Cleanup();
  const files = { writable: [], readOnly: [], hidden: [], visible: [], throwaway: [] };
  const trial = { command: "/bin/sh", args: ["-c", "echo ran"], cwd: "/", env: { PATH: "/usr/bin:/bin" } };
  const { stdout, stderr } = await runCommand(await sandbox.wrap(trial, files, undefined, cleanup), 30_000);
  cleanup.run();
  if (stdout === "ran\n") return sandbox;
  const cause = clip(oneLine(stderr), 300) || "it printed nothing";
  throw new Error(`The sandbox could not start (${cause}). ${process.platform === "linux" ? LINUX_FIX : MACOS_FIX}`);
}

async function sandboxOfPlatform(): Promise<Sandbox> {
  if (process.platform === "linux") return (await import("./linux.ts")).linuxSandbox();
  if (process.platform === "darwin") return (await import("./macos.ts")).macosSandbox();
  throw new Error("There is a sandbox only for Linux and macOS. On Windows, run agent-tree in WSL 2.");
}
