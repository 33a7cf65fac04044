import { onAbort } from "../base/abort.ts";
import { AgentError } from "../base/errors.ts";
import type { ServerConfig } from "../config/types.ts";
import { type Connect, Connections } from "./connections.ts";
import { keyOf } from "./server-key.ts";
import type { Connection } from "./tool.ts";

export const describeLostState = (server: string): string =>
  `The call was not made. The server "${server}" was restarted, and has lost the state that this run had built up in it. Set that up again first.`;

/** Makes the first call after a server has ended fail with a message, so the model knows that its state is gone. */
function tellingOfRestarts(connect: Connect): Connect {
  const used = new Set<string>();
  return async (server, events) => {
    if (used.delete(keyOf(server))) throw new AgentError("server_unavailable", describeLostState(server.name));
    const connection = await connect(server, events);
    return { ...connection, call: (...args) => (used.add(keyOf(server)), connection.call(...args)) };
  };
}

/** The connections of `perRun` servers. Each serves one run, is never closed for being idle, and ends with that run. */
export class PerRunConnections {
  readonly #connect: Connect;
  readonly #byRun = new Map<AbortSignal, Connections>();

  constructor(connect: Connect) {
    this.#connect = connect;
  }

  /** A run is identified by its signal, which aborts when the run ends. */
  async use<Value>(
    server: ServerConfig,
    runSignal: AbortSignal,
    signal: AbortSignal | undefined,
    work: (connection: Connection) => Promise<Value>,
  ): Promise<Value> {
    runSignal.throwIfAborted();
    let connections = this.#byRun.get(runSignal);
    if (!connections) {
      // `pool.maxOpen` does not apply. Runs that each held one server and waited for another could deadlock.
      const own = (connections = new Connections(tellingOfRestarts(this.#connect), {
        maxOpen: Infinity,
        idleMs: Infinity,
      }));
      this.#byRun.set(runSignal, own);
      onAbort(runSignal, () => void own.close().then(() => this.#byRun.delete(runSignal)));
    }
    return connections.use(server, signal, work);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#byRun.values()].map((connections) => connections.close()));
  }
}
