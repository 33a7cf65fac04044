import { AgentError } from "../base/errors.ts";
import { keepsUsAlive } from "../base/processes.ts";
import { Sandbox, type SandboxSpec } from "./sandbox.ts";
import { removeScratch } from "./scratch.ts";

const IDLE_MS = 60_000;

interface Stock {
  sandboxes: Sandbox[];
  /** One, or two once programs have come faster than Deno starts. */
  wanted: number;
  timer: NodeJS.Timeout;
}

/** Started sandboxes wait for each kind in use, so that a program does not wait for Deno. */
const stocks = new Map<string, Stock>();

function discard(sandbox: Sandbox): void {
  sandbox.kill();
  if (sandbox.ownsFolder) removeScratch(sandbox.folder);
}

function dropStock(key: string): void {
  for (const sandbox of stocks.get(key)?.sandboxes ?? []) discard(sandbox);
  stocks.delete(key);
}

process.once("exit", () => {
  for (const key of stocks.keys()) dropStock(key);
});

export function prestart(spec: SandboxSpec): void {
  const key = JSON.stringify(spec);
  const stock = stocks.get(key) ?? {
    sandboxes: [],
    wanted: 1,
    timer: setTimeout(() => dropStock(key), IDLE_MS).unref(),
  };
  stocks.set(key, stock);
  stock.timer.refresh();
  try {
    while (stock.sandboxes.length < stock.wanted) {
      const sandbox = new Sandbox(spec);
      keepsUsAlive(sandbox.child, false);
      stock.sandboxes.push(sandbox);
    }
  } catch {
    // Whatever is wrong is reported when a program needs the sandbox.
  }
}

/** A sandbox that is ready for a program. Throws if none can start, which is the one failure that ends a run. */
export async function takeSandbox(spec: SandboxSpec): Promise<Sandbox> {
  for (let tries = 1; ; tries++) {
    const stock = stocks.get(JSON.stringify(spec));
    const sandbox = stock?.sandboxes.shift() ?? new Sandbox(spec);
    if (stock && !sandbox.isReady) stock.wanted = 2;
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
