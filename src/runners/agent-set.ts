import type { Agent } from "../agent/agent.ts";
import { warn } from "../base/warn.ts";
import type { ConfigSet } from "../config/folder/config-set.ts";
import { addServed } from "../config/folder/served.ts";
import type { AgentConfig } from "../config/types.ts";

const POLL_MS = 500;
const SLOWEST_POLL_MS = 5000;

/**
 * The agents of a folder, or the one of a file, with their shared connections. `openAgents` makes one. An edit gives a
 * new `Agent`. The old one keeps working for the runs that have it, and only the set is ever closed.
 */
export class AgentSet {
  readonly #configs: ConfigSet;
  /** Owns the connections. */
  readonly #owner: Agent;
  readonly #byConfig = new WeakMap<AgentConfig, Agent>();
  readonly #listeners = new Set<() => void>();
  readonly #unlock: () => void;
  #current: { configs: AgentConfig[]; agents: Agent[]; problems: string[] } = { configs: [], agents: [], problems: [] };
  #timer: NodeJS.Timeout | undefined;

  constructor(configs: ConfigSet, owner: Agent) {
    this.#configs = configs;
    this.#owner = owner;
    this.#follow();
    this.#unlock = addServed(configs);
  }

  /** The file or folder, as an absolute path. */
  get path(): string {
    return this.#configs.path;
  }

  get isFolder(): boolean {
    return this.#configs.isFolder;
  }

  /** Where the settings of a whole process, such as `http`, come from: the one file, or a folder's base. */
  get settings(): AgentConfig {
    return this.#configs.settings;
  }

  /** Sorted by name, as of the last `refresh` or `get`. It is the same array until an agent changes. */
  get agents(): Agent[] {
    return this.#current.agents;
  }

  /** One message for each broken file. */
  get problems(): string[] {
    return this.#configs.problems;
  }

  /** The agent as its files now stand. While those are unchanged, no other file is looked at. */
  get(name: string): Agent | undefined {
    const config = this.#configs.get(name);
    this.#follow();
    return config && this.agentOf(config);
  }

  /** An agent on this set's connections, also for a config that has since been replaced. */
  agentOf(config: AgentConfig): Agent {
    const agent = this.#byConfig.get(config) ?? this.#owner.with(config);
    this.#byConfig.set(config, agent);
    return agent;
  }

  /** Says so if the agent's last edit is broken, and an earlier version is in use. */
  problemOf(name: string): string | undefined {
    return this.#configs.problemOf(name);
  }

  /** The name of the queue that holds this agent's jobs. */
  queueOf({ config }: Agent): string {
    return this.#configs.queueOf(config);
  }

  /** Looks at every file, and returns whether any agent changed. */
  refresh(): boolean {
    this.#configs.refresh();
    return this.#follow();
  }

  /** Calls `onChange` after any agent has changed, whoever noticed it. Returns the function that stops this. */
  watch(onChange: () => void): () => void {
    this.#listeners.add(onChange);
    if (!this.#timer) this.#poll(POLL_MS);
    return () => void this.#listeners.delete(onChange);
  }

  /** Polling sees a save by rename, and works alike on every system and on network drives. */
  #poll(afterMs: number): void {
    this.#timer = setTimeout(() => {
      const began = performance.now();
      const hasChanged = this.refresh();
      // A large or slow folder is looked at less often.
      this.#poll(hasChanged ? POLL_MS : Math.min(Math.max(POLL_MS, 30 * (performance.now() - began)), SLOWEST_POLL_MS));
    }, afterMs).unref();
  }

  #follow(): boolean {
    const { configs, problems } = this.#configs;
    const earlier = this.#current;
    if (problems !== earlier.problems) for (const problem of problems) warn(problem);
    earlier.problems = problems;
    if (configs === earlier.configs) return false;
    for (const config of configs) for (const warning of config.warnings) warn(warning);
    const agents = configs.map((config) => this.agentOf(config));
    this.#current = { configs, agents, problems };
    this.#owner.pool.shared.keepOnly(() => agents.flatMap(({ pool }) => pool.servers));
    for (const listener of this.#listeners) queueMicrotask(listener);
    return true;
  }

  async close(): Promise<void> {
    clearTimeout(this.#timer);
    this.#listeners.clear();
    await this.#owner.close().finally(this.#unlock);
  }
}
