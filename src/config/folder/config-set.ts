import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { AgentError, messageOf } from "../../base/errors.ts";
import { isFolder, isInside, realPath, resolvePath } from "../../base/paths.ts";
import type { Env } from "../../base/secrets.ts";
import { resolveBase } from "../extends/base.ts";
import { layersOfBase } from "../extends/layers.ts";
import { configLoader } from "../load.ts";
import { ownFilesOf } from "../sections/workspace.ts";
import type { AgentConfig, LoadOptions } from "../types.ts";
import { withDotEnv } from "../variables.ts";
import { describeProblem, type Entry, isEdited, readEntry, type Reader } from "./entry.ts";
import { findFiles, type Found } from "./find.ts";
import { restrictionLacking } from "./http-access.ts";
import { distinctNames, hashedName } from "./names.ts";
import { stampingOnce, stampOf, Stamps } from "./stamps.ts";
import { couldBeWritten, type WrittenByRun } from "./writes.ts";

/** A broken file may wait for a file that we know nothing of, so it is tried again after this long. */
const RETRY_MS = 2000;

export interface SetOptions extends Omit<LoadOptions, "text"> {
  env?: Env;
  /** The folder from `--workspace`. */
  project?: string;
  /** Leaves out an agent whose file keeps out callers that this process lets in. */
  overHttp?: boolean;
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
  #entries: Entry[] = [];
  #byName = new Map<string, Entry>();
  #retryAt = Infinity;
  #files: { path: string; real: string }[] | undefined;

  /** Throws if the one file is broken, or if the folder has no agent that loads. */
  constructor(path: string, options: SetOptions = {}) {
    this.path = resolvePath(process.cwd(), path);
    this.isFolder = isFolder(this.path);
    this.#options = { ...options, env: { ...(options.env ?? process.env) } };
    this.#found = this.isFolder
      ? findFiles(this.path)
      : { files: [this.path], folders: [], skills: [], stamps: new Stamps(), problems: [] };
    this.#read(stampingOnce(), () => true);
    const first = this.#entries.find(({ config }) => config)?.config;
    this.settings = first && this.isFolder ? this.baseSettings() : (first ?? this.#refuse());
    this.#choose();
    if (this.configs.length === 0) this.#refuse();
  }

  #refuse(): never {
    throw new AgentError("invalid_config", this.#whyEmpty(), { cause: this.heldBack });
  }

  #whyEmpty(): string {
    if (!this.isFolder) return this.#entries[0]?.problem ?? this.problems.join("\n");
    return this.problems.length > 0
      ? `No agent in ${this.path} can be loaded.\n${this.problems.join("\n")}`
      : `${this.path} holds no agents. An agent is a YAML file with a "subagent" section, a Markdown or TOML agent, or a workflow script.`;
  }

  /** The base's settings, or else the defaults, with no tools. */
  baseSettings(): AgentConfig {
    const { env = {}, extends: base, project } = this.#options;
    // A folder of other products' agents may have been cloned, so its `.env` must not set our proxies or keys.
    const isOurs = this.isFolder && this.#entries.some(({ config }) => config && !config.imported);
    const layers = base ? layersOfBase(resolvePath(process.cwd(), base), env) : [];
    const { config } = resolveBase(layers, isOurs ? withDotEnv(env, this.path) : env, {});
    const withoutTools = { servers: [], workspace: undefined, approve: [] };
    return { ...config, ...withoutTools, file: this.path, name: "agents", project: project ?? config.project };
  }

  /** The real paths of the folders that were searched for agents. */
  get folders(): string[] {
    return this.#found.folders;
  }

  /** The files that define the agents, or that they name as subagents. */
  get files(): { path: string; real: string }[] {
    if (!this.#files) {
      const agents = this.#entries.filter(({ config, problem }) => config ?? problem);
      const all = new Set(agents.flatMap(({ stamps, config }) => ownFilesOf(stamps.paths, config?.servers ?? [])));
      this.#files = [...all].map((path) => ({ path, real: realPath(path) }));
    }
    return this.#files;
  }

  /** Present if some agent was not loaded, because a run could have written one of its files. */
  get heldBack(): WrittenByRun | undefined {
    return this.#entries.find(({ heldBack }) => heldBack)?.heldBack;
  }

  /** A name that two files give could mean either of them to another process, so it is no agent's queue. */
  queueOf({ file, name }: AgentConfig): string {
    const isContested = this.#entries.some((entry) => entry.ownName === name && entry.file !== file);
    return isContested ? hashedName(this.path, file, name) : name;
  }

  /** A message for each agent whose own file keeps out callers that a server of this set would let in, by its file. */
  notForHttp(): Map<string, string> {
    let base: AgentConfig | undefined;
    const refusals = new Map<string, string>();
    for (const { file, config, hasOwnHttp } of this.#entries) {
      // An edit of the process's own settings waits for a restart, and must not take all of its agents away meanwhile.
      const lacks = config && this.isFolder && restrictionLacking(this.settings, config);
      const setting = hasOwnHttp ? "http" : lacks && restrictionLacking((base ??= this.#presentBase()), config);
      if (!setting) continue;
      refusals.set(
        file,
        `${file} is not served over HTTP, because its own ${setting} would have no effect: a process has one for all its agents. Move it to a base, given with --extends.`,
      );
    }
    return refusals;
  }

  #presentBase(): AgentConfig {
    try {
      return this.baseSettings();
    } catch {
      return this.settings;
    }
  }

  /** The agent as its files now stand. While those are unchanged, no other file is looked at. */
  get(name: string): AgentConfig | undefined {
    const entry = this.#byName.get(name);
    if (!entry) this.#retryAt = 0;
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
    if (hasMoved || this.#entries.some(isStale)) {
      this.#read(stamp, isStale);
      this.#choose();
    }
  }

  #search(): void {
    try {
      this.#found = this.#withHidden(findFiles(this.path));
    } catch (error) {
      const stamps = new Stamps().add(this.#found.stamps.paths);
      this.#found = { ...this.#found, stamps, problems: [messageOf(error)] };
    }
  }

  /** A run cannot stop an agent from being served, or unlock its files, by putting a `SKILL.md` beside it. */
  #withHidden(found: Found): Found {
    for (const skill of found.skills) {
      const served = this.#entries.filter(({ file, config }) => config && isInside(dirname(skill), file));
      const hidden = served.map(({ file }) => file).filter((file) => !found.files.includes(file) && existsSync(file));
      if (hidden.length === 0 || !couldBeWritten(skill)) continue;
      found.files.push(...hidden);
      found.stamps.add([skill, ...hidden.map(dirname)]);
      found.problems.push(
        `A run could have written ${skill}, so the agents in its folder are still served. Remove it, or a restart will pass them over.`,
      );
    }
    return found;
  }

  #read(stamp: typeof stampOf, isStale: (entry: Entry) => boolean): void {
    const began = Date.now();
    const reader = { load: this.#loader(), stamp, isSearched: this.isFolder };
    const earlier = new Map(this.#entries.map((entry) => [entry.file, entry]));
    const entries = (this.#entries = this.#found.files.map((file) => {
      const entry = earlier.get(file);
      return entry && !isStale(entry) ? entry : readEntry(file, entry, reader);
    }));
    if (this.isFolder) rename(this.path, entries);
    this.#files = undefined;
    this.problems = [...this.#found.problems, ...problemsOf(entries)];
    // Many broken files must not keep the process busy.
    this.#retryAt = Date.now() + Math.max(RETRY_MS, 20 * (Date.now() - began));
  }

  /** Decides which of the agents that were read are served. */
  #choose(): void {
    const refusals = this.#options.overHttp ? this.notForHttp() : new Map<string, string>();
    this.problems.push(...refusals.values());
    const entries = this.#entries.filter(({ file }) => !refusals.has(file));
    this.#byName = new Map(entries.flatMap((entry) => (entry.config ? [[entry.config.name, entry]] : [])));
    const configs = entries.flatMap(({ config }) => config ?? []).toSorted((a, b) => (a.name < b.name ? -1 : 1));
    const isSame = configs.length === this.configs.length && configs.every((each, at) => each === this.configs[at]);
    if (!isSame) this.configs = configs;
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
