import { AgentError } from "../base/errors.ts";
import { keepsUsAlive } from "../base/processes.ts";
import { Sandbox, type SandboxSpec } from "./sandbox.ts";
import { removeScratch } from "./scratch.ts";

const IDLE_MS = 60_000;

/** One started sandbox waits for each kind in use, so that a program does not wait for Deno to start. */
const spares = new Map<string, { sandbox: Sandbox; timer: NodeJS.Timeout }>();

function takeSpare(key: string): Sandbox | undefined {
  const spare = spares.get(key);
  spares.delete(key);
  clearTimeout(spare?.timer);
  return spare?.sandbox;
}

function discard(sandbox: Sandbox | undefined): void {
  sandbox?.kill();
  if (sandbox?.ownsFolder) removeScratch(sandbox.folder);
}

process.once("exit", () => {
  for (const key of spares.keys()) discard(takeSpare(key));
});

export function prestart(spec: SandboxSpec): void {
  const key = JSON.stringify(spec);
  if (spares.has(key)) return;
  try {
    const sandbox = new Sandbox(spec);
    keepsUsAlive(sandbox.child, false);
    spares.set(key, { sandbox, timer: setTimeout(() => discard(takeSpare(key)), IDLE_MS).unref() });
  } catch {
    // Whatever is wrong is reported when a program needs the sandbox.
  }
}

/** A sandbox that is ready for a program. Throws if none can start, which is the one failure that ends a run. */
export async function takeSandbox(spec: SandboxSpec): Promise<Sandbox> {
  for (let tries = 1; ; tries++) {
    const sandbox = takeSpare(JSON.stringify(spec)) ?? new Sandbox(spec);
    keepsUsAlive(sandbox.child, true);
    if ((await sandbox.ready) && sandbox.alive) return sandbox;
    discard(sandbox);
    if (tries === 3)
      throw new AgentError(
        "server_unavailable",
        `the sandbox does not start (${await sandbox.closed}). ${sandbox.stderr.trim()}`,
      );
  }
}
