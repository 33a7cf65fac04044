import { AgentError } from "../../base/errors.ts";
import { keepsUsAlive } from "../../base/processes.ts";
import { Sandbox, type SandboxSpec } from "./sandbox.ts";
import { removeScratch } from "./scratch.ts";

const IDLE_MS = 60_000;

interface Spares {
  sandboxes: Sandbox[];
  /** How many spares to keep: one, or two once programs have arrived faster than Deno starts. */
  wanted: number;
  timer: NodeJS.Timeout;
}

/** Sandboxes that are started ahead, for each spec in use, so that a program need not wait for Deno to start. */
const sparesBySpec = new Map<string, Spares>();

function discard(sandbox: Sandbox): void {
  sandbox.kill();
  if (sandbox.ownsFolder) removeScratch(sandbox.folder);
}

function dropSpares(key: string): void {
  for (const sandbox of sparesBySpec.get(key)?.sandboxes ?? []) discard(sandbox);
  sparesBySpec.delete(key);
}

process.once("exit", () => {
  for (const key of sparesBySpec.keys()) dropSpares(key);
});

export function prestart(spec: SandboxSpec): void {
  const key = JSON.stringify(spec);
  const spares = sparesBySpec.get(key) ?? {
    sandboxes: [],
    wanted: 1,
    timer: setTimeout(() => dropSpares(key), IDLE_MS).unref(),
  };
  sparesBySpec.set(key, spares);
  spares.timer.refresh();
  try {
    while (spares.sandboxes.length < spares.wanted) {
      const sandbox = new Sandbox(spec);
      keepsUsAlive(sandbox.child, false);
      spares.sandboxes.push(sandbox);
    }
  } catch {
    // Whatever is wrong is reported when a program needs the sandbox.
  }
}

/** A sandbox that is ready for a program. Throws if none can start, which fails the whole run and not only the call. */
export async function takeSandbox(spec: SandboxSpec): Promise<Sandbox> {
  for (let tries = 1; ; tries++) {
    const spares = sparesBySpec.get(JSON.stringify(spec));
    const sandbox = spares?.sandboxes.shift() ?? new Sandbox(spec);
    if (spares && !sandbox.isReady) spares.wanted = 2;
    keepsUsAlive(sandbox.child, true);
    if ((await sandbox.ready) && sandbox.alive) return sandbox;
    discard(sandbox);
    if (tries === 5) {
      throw new AgentError(
        "server_unavailable",
        `the sandbox does not start (${await sandbox.closed}). ${sandbox.stderr.trim()}`,
      );
    }
  }
}
