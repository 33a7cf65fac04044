import { orAbort, within } from "../base/abort.ts";
import { messageOf } from "../base/errors.ts";
import { realPath } from "../base/paths.ts";
import { QUEUE_VARIABLE } from "../config/sections/servers.ts";
import { isAllowed } from "../config/tool-filter.ts";
import type { AgentConfig, ServerConfig } from "../config/types.ts";
import type { JournalStore } from "../journal/journal.ts";
import { flushSpans } from "../journal/traces/telemetry.ts";
import { Pool } from "../tools/pool.ts";
import { SharedServers } from "../tools/shared-servers.ts";
import type { Connection, ConnectionEvents, Tool } from "../tools/tool.ts";

/** A search across all servers waits this long for each one's tool list, and skips a failed server for a while. */
const LIST_TIMEOUT_MS = 10_000;
const RELIST_AFTER_MS = 30_000;

type ClosableJournals = JournalStore & { close(): Promise<void> };

/** How an agent reaches its servers and its queue. They are handed in, because some of them run other agents. */
export interface Connectors {
  connect(server: ServerConfig, events: ConnectionEvents): Promise<Connection>;
  connectJournals(queueUrl: string): Promise<ClosableJournals>;
}

/** A config and its warm connections, shared by all of its runs. */
export class Agent {
  readonly config: AgentConfig;
  readonly pool: Pool;
  #catalog: { lists: (Tool[] | undefined)[]; tools: Tool[] } | undefined;
  readonly #failures = new Map<ServerConfig, { at: number; message: string }>();
  readonly #connectors: Connectors;
  #queueJournals: Promise<ClosableJournals> | undefined;
  readonly #ownsConnections: boolean;

  constructor(config: AgentConfig, connectors: Connectors, shared?: SharedServers) {
    this.config = config;
    this.#connectors = connectors;
    this.#ownsConnections = !shared;
    this.pool = new Pool(config, shared ?? new SharedServers(connectors.connect, config.pool));
  }

  /** Another agent that uses this one's connections. Nothing is kept for it, and closing it does nothing. */
  with(config: AgentConfig): Agent {
    const connectJournals = async (url: string) => this.#journalsAt(url);
    return new Agent(config, { ...this.#connectors, connectJournals }, this.pool.shared);
  }

  /** A run calls this as it begins, so that its servers outlast an edit that removes them. */
  beginRun(ended: AbortSignal): void {
    this.pool.shared.hold(this.pool.servers, ended);
  }

  /** If a queue worker started this agent: the journals in that queue's Redis. */
  queueJournals(): Promise<JournalStore> | undefined {
    const url = this.config.env[QUEUE_VARIABLE];
    return url ? this.#journalsAt(url) : undefined;
  }

  #journalsAt(url: string): Promise<ClosableJournals> {
    return (this.#queueJournals ??= this.#connectors.connectJournals(url).catch((error: unknown) => {
      this.#queueJournals = undefined;
      throw error;
    }));
  }

  /**
   * Every server's tools, with a message for each optional server that is unavailable. It throws if any other has no
   * cached list and cannot be listed: a run must not lack tools unawares.
   */
  async tools(signal?: AbortSignal): Promise<{ tools: Tool[]; problems: string[] }> {
    const problems: string[] = [];
    const lists = this.config.servers.map(async (server) => {
      if (!server.optional) return this.pool.tools(server, signal);
      const problem = this.#recentFailure(server) ?? (await orAbort(this.#problemOf(server, false), signal));
      if (problem) problems.push(problem);
      return problem ? undefined : this.pool.known(server);
    });
    return { tools: this.#join(await Promise.all(lists)), problems: problems.toSorted() };
  }

  /**
   * Lists the `wanted` servers, and returns every tool that is now known, with a message for each server that failed.
   */
  async reachable(
    wanted: ServerConfig[] | "all",
    signal?: AbortSignal,
  ): Promise<{ tools: Tool[]; problems: string[] }> {
    const { servers } = this.config;
    const problems = await orAbort(
      Promise.all((wanted === "all" ? servers : wanted).map((server) => this.#problemOf(server, wanted === "all"))),
      signal,
    );
    return {
      tools: this.#join(servers.map((server) => this.pool.known(server))),
      problems: problems.filter((problem) => problem !== undefined),
    };
  }

  #recentFailure(server: ServerConfig): string | undefined {
    const failure = this.#failures.get(server);
    return failure && Date.now() - failure.at < RELIST_AFTER_MS && !this.pool.known(server)
      ? failure.message
      : undefined;
  }

  async #problemOf(server: ServerConfig, isBestEffort: boolean): Promise<string | undefined> {
    const failure = isBestEffort && this.#recentFailure(server);
    if (failure) return failure;
    const listing = this.pool.tools(server).then(() => "", messageOf);
    const message =
      (await (isBestEffort ? within(LIST_TIMEOUT_MS, listing) : listing)) ??
      `server "${server.name}" is still starting.`;
    // Agents in this process cost little to try again, and their files may have been corrected.
    if (message && server.kind !== "agent") this.#failures.set(server, { at: Date.now(), message });
    return message || undefined;
  }

  /** Returns the same array until some server's list changes, so that caches keyed by that array stay valid. */
  #join(lists: (Tool[] | undefined)[]): Tool[] {
    if (!this.#catalog?.lists.every((list, at) => list === lists[at])) {
      this.#catalog = { lists, tools: this.#allowed(lists.flatMap((list) => list ?? [])) };
    }
    return this.#catalog.tools;
  }

  /** The tools that its servers are known to have, with those that its filters stop. */
  get unfiltered(): Tool[] {
    return this.config.servers.flatMap((server) => this.pool.known(server) ?? []);
  }

  /** The tools that the agent gets from one server, by a fresh list. */
  async listServer(server: ServerConfig): Promise<Tool[]> {
    return this.#allowed(await this.pool.refresh(server));
  }

  /** An agent that lists the folder which it is in does not get itself. */
  #allowed(tools: Tool[]): Tool[] {
    const self = tools.some(({ agentFile }) => agentFile) && realPath(this.config.file);
    return tools.filter((tool) => isAllowed(this.config, tool) && tool.agentFile !== self);
  }

  async close(): Promise<void> {
    if (!this.#ownsConnections) return;
    await Promise.all([this.pool.shared.close(), flushSpans()]);
    await this.#queueJournals?.then(
      (journals) => journals.close(),
      () => {},
    );
  }
}
