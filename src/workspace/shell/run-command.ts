import { spawn } from "node:child_process";
import { constants } from "node:os";
import { setImmediate } from "node:timers/promises";
import { deferred, onAbort, within } from "../../base/abort.ts";
import { OWN_GROUP, signalGroup, supervise } from "../../base/processes.ts";
import type { Env } from "../../base/secrets.ts";

export interface Command {
  command: string;
  args: string[];
  cwd: string;
  env: Env;
}

export interface CommandEnd {
  /** Null if we stopped it. For a signal it is 128 plus the signal's number, as in a shell. */
  exitCode: number | null;
  stopped?: "timeout" | "output";
  stdout: string;
  stderr: string;
}

/** A command that prints more than this is stopped. */
export const MOST_OUTPUT_BYTES = 8 * 2 ** 20;

/**
 * Node gives a child sockets for its output, and on Linux `echo > /dev/stderr` cannot open a socket. This puts real
 * pipes in between. The status comes on descriptor 3, since a background process can keep the pipes open.
 */
const THROUGH_PIPES = `{ { "$@" 3>&-; echo $? >&3; } 2>&1 >&4 4>&- | command -p cat >&2; } 4>&1 | command -p cat`;

function start({ command, args, cwd, env }: Command) {
  const options = { ...OWN_GROUP, cwd, env };
  return process.platform === "linux"
    ? spawn("/bin/sh", ["-c", THROUGH_PIPES, "sh", command, ...args], {
        ...options,
        stdio: ["ignore", "pipe", "pipe", "pipe"],
      })
    : spawn(command, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
}

/** Runs a command with no input, and then ends whatever is left of its process group. */
export async function runCommand(command: Command, timeoutMs: number, signal?: AbortSignal): Promise<CommandEnd> {
  signal?.throwIfAborted();
  const child = start(command);
  supervise(child);
  const ended = deferred<Pick<CommandEnd, "exitCode" | "stopped"> | Error>();
  const closed = deferred();
  child.on("error", ended.resolve).on("close", () => closed.resolve());
  child.stdio[3]?.on("data", (status: Buffer) => ended.resolve({ exitCode: Number(status.toString()) }));
  child.on("close", (code, name) => ended.resolve({ exitCode: exitCodeOf(code, name) }));
  // The shell that adds the pipes exits with 0 whatever the status was.
  child.on("exit", (code, name) => (name || !child.stdio[3]) && ended.resolve({ exitCode: exitCodeOf(code, name) }));

  const output = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  let bytes = 0;
  for (const name of ["stdout", "stderr"] as const) {
    child[name]?.on("data", (chunk: Buffer) => {
      if (bytes <= MOST_OUTPUT_BYTES) output[name].push(chunk);
      bytes += chunk.length;
      if (bytes > MOST_OUTPUT_BYTES) ended.resolve({ exitCode: null, stopped: "output" });
    });
  }

  const stopListening = onAbort(signal, () => ended.resolve({ exitCode: null }));
  const end = (await within(timeoutMs, ended.promise)) ?? { exitCode: null, stopped: "timeout" as const };
  stopListening();
  if (end instanceof Error) throw end;
  // The last of the output may still be in the pipes, but a background process may never close them.
  if (end.exitCode !== null) await within(500, closed.promise);
  if (child.exitCode === null && child.signalCode === null) signalGroup(child, "SIGKILL");
  await within(500, closed.promise);
  await setImmediate();
  for (const stream of child.stdio) stream?.destroy();
  signal?.throwIfAborted();
  return {
    ...end,
    ...(bytes > MOST_OUTPUT_BYTES && { stopped: "output" }),
    stdout: Buffer.concat(output.stdout).toString(),
    stderr: Buffer.concat(output.stderr).toString(),
  };
}

const exitCodeOf = (code: number | null, name: NodeJS.Signals | null): number =>
  code ?? 128 + constants.signals[name ?? "SIGKILL"];
