import { orAbort } from "../base/abort.ts";
import type { AgentConfig, ServerConfig } from "../config/types.ts";
import { toolsOf } from "./catalog.ts";
import type { SharedServers } from "./shared-servers.ts";
import type { Offer, Tool } from "./tool.ts";

/** Agents that have the very same entry get the same tools, so that what is derived from them is made only once. */
const described = new WeakMap<Offer, WeakMap<ServerConfig, Tool[]>>();

/** The tools of one agent's servers. Lists are cached on disk, so that a server need not start just to be listed. */
export class Pool {
  readonly shared: SharedServers;
  readonly #config: AgentConfig;
  #subagents: WeakMap<ServerConfig, ServerConfig> | undefined;

  constructor(config: AgentConfig, shared: SharedServers) {
    this.#config = config;
    this.shared = shared;
  }

  get takesForms(): boolean {
    return this.shared.takesForms;
  }

  set takesForms(takesForms: boolean) {
    this.shared.takesForms = takesForms;
  }

  /** The agent's entries, as they are connected to. */
  get servers(): ServerConfig[] {
    return this.#config.servers.map((server) => this.#withParent(server));
  }

  /** A server's tools, if they are known without starting it. */
  known(server: ServerConfig): Tool[] | undefined {
    // With `writes`, a tool that a cached list still calls read-only would be let through unasked.
    const offer = this.shared.known(this.#withParent(server), !this.#config.approve.includes("writes"));
    return offer && this.#describe(server, offer);
  }

  /** Throws `server_unavailable` if the server cannot be listed. */
  async tools(server: ServerConfig, signal?: AbortSignal): Promise<Tool[]> {
    // Agents in this process are asked each time, which is how their edits are noticed.
    const mayBeKnown = server.kind !== "agent" && !this.shared.isListing(server);
    return (mayBeKnown && this.known(server)) || orAbort(this.refresh(server), signal);
  }

  /** Fetches the list from the server, and ignores the cache. */
  async refresh(server: ServerConfig): Promise<Tool[]> {
    return this.#describe(server, await this.shared.list(this.#withParent(server)));
  }

  #describe(server: ServerConfig, offer: Offer): Tool[] {
    const byEntry = described.get(offer) ?? new WeakMap<ServerConfig, Tool[]>();
    const tools = byEntry.get(server) ?? toolsCalling(this.shared, this.#withParent(server), offer);
    described.set(offer, byEntry.set(server, tools));
    return tools;
  }

  #withParent(server: ServerConfig): ServerConfig {
    // A gateway over a folder has that folder as its own file, and is nobody's parent.
    if (server.kind !== "agent" || server.file === this.#config.file) return server;
    const entry = (this.#subagents ??= new WeakMap()).get(server) ?? { ...server, parent: this.#config };
    this.#subagents.set(server, entry);
    return entry;
  }
}

const toolsCalling = (shared: SharedServers, server: ServerConfig, offer: Offer): Tool[] =>
  toolsOf(server, offer, (tool, args, context) =>
    shared.use(server, context, (connection) => connection.call(tool, args, { ...context, server })),
  );
