import { join } from "node:path";
import { AgentError, messageOf } from "../../base/errors.ts";
import { isFolder, resolvePath } from "../../base/paths.ts";
import type { Env } from "../../base/secrets.ts";
import { loadConfig, type LoadOptions } from "../load.ts";
import type { AgentConfig } from "../types.ts";
import { findFiles, type Found } from "./find.ts";
import { isAgentFile } from "./is-agent.ts";
import { distinctNames } from "./names.ts";
import { stampingOnce, type stampOf, Stamps } from "./stamps.ts";

/** A broken file may wait for a file that we know nothing of, so it is tried again this often. */
const RETRY_MS = 2000;

export interface SetOptions extends LoadOptions {
  env?: Env;
  /** The folder from `--workspace`. */
  project?: string;
}

/** What is known of one file. With neither a config nor a problem, it is not an agent. */
interface Entry {
  stamps: Stamps;
  readAt: number;
  /** The last that loaded. */
  config?: AgentConfig;
  /** The name that the file itself gives. */
  ownName?: string;
  problem?: string;
}

/** The agents of a folder, or the one of a file, kept up to date with their files. */
export class ConfigSet {
  readonly path: string;
  readonly isFolder: boolean;
  /** Where the settings of a whole process come from: the one file, or a folder's base. It is never reloaded. */
  readonly settings: AgentConfig;
  /** Sorted by name. It is the same array until an agent changes. */
  configs: AgentConfig[] = [];
  /** One message for each broken file. */
  problems: string[] = [];
  readonly #options: SetOptions;
  #found: Found;
  #entries = new Map<string, Entry>();
  #byName = new Map<string, Entry>();

  /** Throws if the one file is broken, or if the folder has no agent that loads. */
  constructor(path: string, options: SetOptions = {}) {
    this.path = resolvePath(process.cwd(), path);
    this.isFolder = isFolder(this.path);
    this.#options = options;
    if (this.isFolder) {
      this.settings = folderSettings(this.path, options);
      this.#found = findFiles(this.path);
    } else {
      const stamps = new Stamps().add([this.path]);
      this.settings = this.#load(this.path, options.name);
      this.#found = { files: [this.path], stamps: new Stamps(), problems: [] };
      stamps.add(sourcesOf(this.settings));
      this.#entries.set(this.path, { stamps, readAt: Date.now(), config: this.settings });
    }
    this.#update(stampingOnce());
    if (this.configs.length === 0) throw new AgentError("invalid_config", noAgentsIn(this.path, this.problems));
  }

  /** The agent as its files now stand. While those are unchanged, no other file is looked at. */
  get(name: string): AgentConfig | undefined {
    const entry = this.#byName.get(name);
    if (entry?.problem) entry.readAt = 0;
    if (!entry || entry.problem || entry.stamps.haveChanged()) this.refresh();
    return this.#byName.get(name)?.config;
  }

  /** Says so if the agent's last edit is broken, and an earlier version is in use. */
  problemOf(name: string): string | undefined {
    return this.#byName.get(name)?.problem;
  }

  /** Picks up edits, and files that were added or removed. Returns whether any agent changed. */
  refresh(): boolean {
    const before = this.configs;
    const stamp = stampingOnce();
    const hasMoved = this.#found.stamps.haveChanged(stamp);
    if (hasMoved) {
      try {
        this.#found = findFiles(this.path);
      } catch (error) {
        const stamps = new Stamps().add(this.#found.stamps.paths);
        this.#found = { ...this.#found, stamps, problems: [messageOf(error)] };
      }
      for (const entry of this.#entries.values()) if (entry.problem) entry.readAt = 0;
    }
    if (hasMoved || [...this.#entries.values()].some((entry) => isStale(entry, stamp))) this.#update(stamp);
    return this.configs !== before;
  }

  #update(stamp: typeof stampOf): void {
    const entries = this.#found.files.map((file): [string, Entry] => {
      const entry = this.#entries.get(file);
      return [file, entry && !isStale(entry, stamp) ? entry : this.#read(file, entry, stamp)];
    });
    this.#entries = new Map(entries);
    if (this.isFolder) this.#rename();
    const all = entries.map(([, entry]) => entry);
    this.#byName = new Map(all.flatMap((entry) => (entry.config ? [[entry.config.name, entry]] : [])));
    const configs = all.flatMap(({ config }) => config ?? []).toSorted((a, b) => (a.name < b.name ? -1 : 1));
    const isSame = configs.length === this.configs.length && configs.every((each, at) => each === this.configs[at]);
    if (!isSame) this.configs = configs;
    // A base may have half of a `subagent` section, for its agents to complete.
    const used = new Set([this.settings, ...configs].flatMap(sourcesOf));
    const broken = entries.filter(([file, { config }]) => config || !used.has(file));
    this.problems = [...new Set([...this.#found.problems, ...broken.flatMap(([, { problem }]) => problem ?? [])])];
  }

  #read(file: string, earlier: Entry | undefined, stamp: typeof stampOf): Entry {
    // Stamps are taken first, so that an edit during the load is noticed next time.
    const stamps = new Stamps().add([file, ...(earlier?.config ? sourcesOf(earlier.config) : [])], stamp);
    const readAt = Date.now();
    try {
      if (this.isFolder && !isAgentFile(file)) {
        if (!earlier?.config) return { stamps, readAt };
        throw new Error(`${file} no longer reads as an agent. To stop serving it, move it out of the folder.`);
      }
      const config = this.#load(file, this.isFolder ? undefined : this.#options.name);
      if (earlier?.config?.description !== undefined && config.description === undefined) {
        throw new Error(`${file} no longer has a "subagent" section.`);
      }
      return { stamps: stamps.add(sourcesOf(config), stamp), readAt, config, ownName: config.name };
    } catch (error) {
      const message = messageOf(error);
      const problem = message.includes(file) ? message : `${file}: ${message}`;
      const kept = earlier?.config ? `\nThe last good version of ${earlier.config.name} stays in use.` : "";
      return { ...earlier, stamps, readAt, problem: problem + kept };
    }
  }

  #rename(): void {
    const ownNames = [...this.#entries].flatMap(([file, { ownName }]) => (ownName ? [[file, ownName] as const] : []));
    for (const [file, name] of distinctNames(this.path, new Map(ownNames))) {
      const entry = this.#entries.get(file);
      if (!entry?.config || entry.config.name === name) continue;
      // The file is not read again, since it may be broken by now.
      const loadedWith = { ...entry.config.loadedWith, name: name === entry.ownName ? undefined : name };
      entry.config = { ...entry.config, name, loadedWith };
    }
  }

  #load(file: string, name: string | undefined): AgentConfig {
    const { env, project, ...options } = this.#options;
    const config = loadConfig(file, env, { ...options, name });
    return project === undefined ? config : { ...config, project };
  }
}

const sourcesOf = (config: AgentConfig): string[] => [config.file];

const isStale = ({ stamps, problem, readAt }: Entry, stamp: typeof stampOf): boolean =>
  stamps.haveChanged(stamp) || (problem !== undefined && Date.now() - readAt > RETRY_MS);

/** A folder's base, or else the defaults with the folder's `.env`. */
export function folderSettings(folder: string, { env, project, extends: base }: SetOptions): AgentConfig {
  const config = base ? loadConfig(base, env) : loadConfig(join(folder, "agent.yaml"), env, { text: "{}" });
  return { ...config, ...(!base && { file: folder }), project: project ?? config.project };
}

const noAgentsIn = (folder: string, problems: string[]): string =>
  problems.length > 0
    ? `No agent in ${folder} can be loaded.\n${problems.join("\n")}`
    : `${folder} holds no agents. An agent is a YAML file with a "subagent" section, a Markdown or TOML agent, or a workflow script.`;
