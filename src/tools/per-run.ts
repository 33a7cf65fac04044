import { onAbort } from "../base/abort.ts";
import type { ServerConfig } from "../config/types.ts";
import { type Connect, Connections } from "./connections.ts";
import type { Connection } from "./tool.ts";

/** The connections of `perRun` servers. Each serves one run, is never closed for being idle, and ends with that run. */
export class PerRunConnections {
  readonly #connect: Connect;
  readonly #byRun = new Map<AbortSignal, Connections>();

  constructor(connect: Connect) {
    this.#connect = connect;
  }

  /** A run is known by its signal, which aborts when it ends. */
  async use<Value>(
    server: ServerConfig,
    runSignal: AbortSignal,
    signal: AbortSignal | undefined,
    work: (connection: Connection) => Promise<Value>,
  ): Promise<Value> {
    runSignal.throwIfAborted();
    let connections = this.#byRun.get(runSignal);
    if (!connections) {
      // No cap on how many are open: runs that each held one and waited for another would never end.
      const own = (connections = new Connections(this.#connect, { maxOpen: Infinity, idleMs: Infinity }));
      this.#byRun.set(runSignal, own);
      onAbort(runSignal, () => void own.close().then(() => this.#byRun.delete(runSignal)));
    }
    return connections.use(server, signal, work);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#byRun.values()].map((connections) => connections.close()));
  }
}
