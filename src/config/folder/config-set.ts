import { AgentError, messageOf } from "../../base/errors.ts";
import { isFolder, isInside, realPath, resolvePath } from "../../base/paths.ts";
import type { Env } from "../../base/secrets.ts";
import { resolveBase } from "../extends/base.ts";
import { layersOfBase } from "../extends/layers.ts";
import { configLoader } from "../load.ts";
import type { AgentConfig, LoadOptions } from "../types.ts";
import { withDotEnv } from "../variables.ts";
import { describeProblem, type Entry, isEdited, readEntry, type Reader } from "./entry.ts";
import { findFiles, type Found } from "./find.ts";
import { distinctNames } from "./names.ts";
import { stampingOnce, stampOf, Stamps } from "./stamps.ts";

/** A broken file may wait for a file that we know nothing of, so it is tried again after this long. */
const RETRY_MS = 2000;

export interface SetOptions extends Omit<LoadOptions, "text"> {
  env?: Env;
  /** The folder from `--workspace`. */
  project?: string;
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
  /** How many runs can now add files to the folder. While there are any, a new file is not taken as an agent. */
  writers = 0;
  readonly #options: SetOptions;
  #found: Found;
  #entries: Entry[] = [];
  #byName = new Map<string, Entry>();
  #retryAt = Infinity;
  #files: { inside: string[]; outside: string[] } | undefined;

  /** Throws if the one file is broken, or if the folder has no agent that loads. */
  constructor(path: string, options: SetOptions = {}) {
    this.path = resolvePath(process.cwd(), path);
    this.isFolder = isFolder(this.path);
    this.#options = { ...options, env: { ...(options.env ?? process.env) } };
    this.#found = this.isFolder ? findFiles(this.path) : { files: [this.path], stamps: new Stamps(), problems: [] };
    this.#update(stampingOnce(), () => true);
    const [first] = this.configs;
    if (!first) throw new AgentError("invalid_config", this.#whyEmpty());
    this.settings = this.isFolder ? this.baseSettings() : first;
  }

  #whyEmpty(): string {
    if (!this.isFolder) return this.#entries[0]?.problem ?? "";
    return this.problems.length > 0
      ? `No agent in ${this.path} can be loaded.\n${this.problems.join("\n")}`
      : `${this.path} holds no agents. An agent is a YAML file with a "subagent" section, a Markdown or TOML agent, or a workflow script.`;
  }

  /** The base's settings, or else the defaults, with no tools. */
  baseSettings(): AgentConfig {
    const { env = {}, extends: base, project } = this.#options;
    // A folder of other products' agents may have been cloned, so its `.env` must not set our proxies or keys.
    const isOurs = this.isFolder && this.configs.some(({ imported }) => !imported);
    const layers = base ? layersOfBase(resolvePath(process.cwd(), base), env) : [];
    const { config } = resolveBase(layers, isOurs ? withDotEnv(env, this.path) : env, {});
    const withoutTools = { servers: [], workspace: undefined, approve: [] };
    return { ...config, ...withoutTools, file: this.path, name: "agents", project: project ?? config.project };
  }

  /** The files that define the agents, by whether they really are within `path`. */
  get files(): { inside: string[]; outside: string[] } {
    if (!this.#files) {
      const agents = this.#entries.filter(({ config, problem }) => config ?? problem);
      const all = [...new Set(agents.flatMap(({ stamps }) => stamps.paths))];
      const top = realPath(this.path);
      const inside = new Set(all.filter((file) => isInside(top, realPath(file))));
      this.#files = { inside: [...inside], outside: all.filter((file) => !inside.has(file)) };
    }
    return this.#files;
  }

  /** The agent as its files now stand. While those are unchanged, no other file is looked at. */
  get(name: string): AgentConfig | undefined {
    const entry = this.#byName.get(name);
    if (!entry || entry.isBroken || isEdited(entry, stampOf)) this.refresh(entry);
    return this.#byName.get(name)?.config;
  }

  /** Says so if the agent's last edit is broken, and an earlier version is in use. */
  problemOf(name: string): string | undefined {
    const entry = this.#byName.get(name);
    return entry?.problem && describeProblem(entry.problem, [entry]);
  }

  /** Whether any file differs from what was loaded. */
  hasChanged(stamp: typeof stampOf): boolean {
    return this.#found.stamps.haveChanged(stamp) || this.#entries.some(({ stamps }) => stamps.haveChanged(stamp));
  }

  /** Picks up edits, and files that were added or removed. `wanted` is read again in any case. */
  refresh(wanted?: Entry): void {
    const stamp = stampingOnce();
    const hasMoved = this.#found.stamps.haveChanged(stamp);
    if (hasMoved) this.#search();
    const retries = hasMoved || Date.now() >= this.#retryAt;
    const isStale = (entry: Entry) =>
      entry === wanted || (retries && entry.isBroken === true) || isEdited(entry, stamp);
    if (hasMoved || this.#entries.some(isStale)) this.#update(stamp, isStale);
  }

  #search(): void {
    try {
      this.#found = findFiles(this.path);
    } catch (error) {
      const stamps = new Stamps().add(this.#found.stamps.paths);
      this.#found = { ...this.#found, stamps, problems: [messageOf(error)] };
    }
  }

  #update(stamp: typeof stampOf, isStale: (entry: Entry) => boolean): void {
    const began = Date.now();
    const reader = { load: this.#loader(), stamp, isSearched: this.isFolder, holdsBackNewFiles: this.writers > 0 };
    const earlier = new Map(this.#entries.map((entry) => [entry.file, entry]));
    const entries = (this.#entries = this.#found.files.map((file) => {
      const entry = earlier.get(file);
      return entry && !isStale(entry) ? entry : readEntry(file, entry, reader);
    }));
    if (this.isFolder) rename(this.path, entries);
    this.#files = undefined;
    this.#byName = new Map(entries.flatMap((entry) => (entry.config ? [[entry.config.name, entry]] : [])));
    const configs = entries.flatMap(({ config }) => config ?? []).toSorted((a, b) => (a.name < b.name ? -1 : 1));
    const isSame = configs.length === this.configs.length && configs.every((each, at) => each === this.configs[at]);
    if (!isSame) this.configs = configs;
    this.problems = [...this.#found.problems, ...problemsOf(entries)];
    // Many broken files must not keep the process busy.
    this.#retryAt = Date.now() + Math.max(RETRY_MS, 20 * (Date.now() - began));
  }

  #loader(): Reader["load"] {
    const { env = {}, project, name, ...options } = this.#options;
    const load = configLoader(env, options);
    return (file, imported) => {
      const config = load(file, { name: this.isFolder ? undefined : name, imported });
      const loadedWith = this.isFolder ? { ...config.loadedWith, folder: this.path } : config.loadedWith;
      return { ...config, loadedWith, project: project ?? config.project };
    };
  }
}

function rename(folder: string, entries: Entry[]): void {
  const names = distinctNames(
    folder,
    new Map(entries.flatMap(({ file, ownName }) => (ownName ? [[file, ownName]] : []))),
  );
  for (const entry of entries) {
    const name = names.get(entry.file);
    if (!name || !entry.config || entry.config.name === name) continue;
    // This is what `LoadOptions.name` does. The file is not read again, since it may be broken by now.
    const loadedWith = { ...entry.config.loadedWith, name: name === entry.ownName ? undefined : name };
    entry.config = { ...entry.config, name, loadedWith };
  }
}

function problemsOf(entries: Entry[]): string[] {
  // A base may have half of a `subagent` section, for its agents to complete.
  const used = new Set(entries.flatMap(({ config }) => config?.sources ?? []));
  const byProblem = new Map<string, Entry[]>();
  for (const entry of entries) {
    if (entry.problem && (entry.config || !used.has(entry.file))) {
      byProblem.set(entry.problem, [...(byProblem.get(entry.problem) ?? []), entry]);
    }
  }
  return [...byProblem].map(([problem, sharing]) => describeProblem(problem, sharing));
}
