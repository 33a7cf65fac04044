import { orAbort } from "../base/abort.ts";
import { AgentError, messageOf } from "../base/errors.ts";
import type { ServerConfig } from "../config/types.ts";
import { toolsOf } from "./catalog.ts";
import type { Connection, ConnectionEvents, Tool } from "./tool.ts";

export type Connect = (server: ServerConfig, events: ConnectionEvents) => Promise<Connection>;

interface Open {
  connection: Promise<Connection>;
  wanted: AbortController;
}

/** An agent's servers. Each starts on first use, stays warm across runs, and starts again if it ends. */
export class Pool {
  readonly #connect: Connect;
  readonly #open = new Map<ServerConfig, Open>();
  readonly #tools = new Map<ServerConfig, Promise<Tool[]>>();
  #closed = false;

  constructor(connect: Connect) {
    this.#connect = connect;
  }

  /** Throws `server_unavailable` if the server cannot be listed. */
  tools(server: ServerConfig, signal?: AbortSignal): Promise<Tool[]> {
    let tools = this.#tools.get(server);
    if (!tools) {
      tools = this.#list(server);
      this.#tools.set(server, tools);
      tools.catch(() => this.#tools.delete(server));
    }
    return orAbort(tools, signal);
  }

  async #list(server: ServerConfig): Promise<Tool[]> {
    try {
      const listings = await (await this.#connection(server)).list();
      return toolsOf(server, listings, async (tool, args, context) =>
        (await orAbort(this.#connection(server), context.signal)).call(tool, args, context),
      );
    } catch (error) {
      throw unavailable(server, error);
    }
  }

  #connection(server: ServerConfig): Promise<Connection> {
    const known = this.#open.get(server);
    if (known) return known.connection;
    if (this.#closed || server.unusable)
      return Promise.reject(unavailable(server, server.unusable ?? "the agent was closed."));
    const wanted = new AbortController();
    const forget = () => this.#open.get(server)?.wanted === wanted && this.#open.delete(server);
    const connection = this.#connect(server, {
      signal: wanted.signal,
      onClose: forget,
      onToolsChanged: () => this.#tools.delete(server),
    }).catch((error: unknown) => {
      forget();
      throw unavailable(server, error);
    });
    this.#open.set(server, { connection, wanted });
    return connection;
  }

  async close(): Promise<void> {
    this.#closed = true;
    const open = [...this.#open.values()];
    this.#open.clear();
    for (const { wanted } of open) wanted.abort();
    await Promise.allSettled(open.map(async ({ connection }) => (await connection).close()));
  }
}

export function unavailable(server: ServerConfig, cause: unknown): AgentError {
  if (cause instanceof AgentError && cause.code === "server_unavailable") return cause;
  return new AgentError("server_unavailable", `server "${server.name}": ${messageOf(cause)}`, { cause });
}
