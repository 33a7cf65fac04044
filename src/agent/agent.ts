import type { Env } from "../base/secrets.ts";
import { loadConfig } from "../config/load.ts";
import { withoutKeys } from "../config/servers.ts";
import type { AgentConfig, ServerConfig } from "../config/types.ts";
import { flushSpans } from "../runs/telemetry.ts";
import { Pool } from "../tools/pool.ts";
import type { Connection, ConnectionEvents, Tool } from "../tools/tool.ts";
import { connectInProcess } from "./in-process.ts";

/** A config and its warm connections, shared by all of its runs. */
export class Agent {
  readonly config: AgentConfig;
  readonly pool = new Pool((server, events) => this.#connect(server, events));
  /** The environment that a sandbox may be given parts of. */
  readonly shareableEnv: Env;
  #catalog: { lists: Tool[][]; tools: Tool[] } | undefined;

  constructor(config: AgentConfig) {
    this.config = config;
    this.shareableEnv = withoutKeys(config.env, config.models);
  }

  async #connect(server: ServerConfig, events: ConnectionEvents): Promise<Connection> {
    if (server.kind === "agent") return connectInProcess(new Agent(loadConfig(server.file, server.env)));
    return (await import("../tools/mcp/connect.ts")).connectMcp(server, events);
  }

  /** Every server's tools. It is the same array until one changes, so that what is derived from it can be kept. */
  async tools(signal?: AbortSignal): Promise<Tool[]> {
    const lists = await Promise.all(this.config.servers.map((server) => this.pool.tools(server, signal)));
    if (!this.#catalog?.lists.every((list, at) => list === lists[at])) this.#catalog = { lists, tools: lists.flat() };
    return this.#catalog.tools;
  }

  async close(): Promise<void> {
    await Promise.all([this.pool.close(), flushSpans()]);
  }
}
