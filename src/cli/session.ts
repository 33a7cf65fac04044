import { existsSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import type { Agent } from "../agent/agent.ts";
import { AgentError } from "../base/errors.ts";
import { isFolder, resolvePath } from "../base/paths.ts";
import { adoptProxyVariables } from "../base/proxy-variables.ts";
import type { Env } from "../base/secrets.ts";
import { warn } from "../base/warn.ts";
import { ConfigSet, type SetOptions } from "../config/folder/config-set.ts";
import { findFiles } from "../config/folder/find.ts";
import { isAgentFile } from "../config/folder/is-agent.ts";
import { loadConfig } from "../config/load.ts";
import type { AgentConfig, LoadedWith } from "../config/types.ts";
import type { AgentSet } from "../runners/agent-set.ts";
import { agentSetOf, openAgent } from "../runners/open-agent.ts";
import { DEFAULT_CONFIG } from "./commands/flags.ts";

export const EXIT = { done: 0, failed: 1, usage: 2, interrupted: 130 };

export interface ConfigOption extends Pick<LoadedWith, "extends" | "model" | "folder"> {
  config: string;
  workspace?: string;
  /** The address from `--http`. */
  http?: object;
  /** The name that a folder gave the agent, for a resume. `name` is a flag of `install`, with another meaning. */
  agentName?: string;
  /** The command also works without the default file. */
  optional?: boolean;
}

export const usageError = (message: string) => new AgentError("invalid_config", message);

/** What the flags say about how to load an agent. */
export function loadOptionsOf({ extends: base, model, agentName: name }: Omit<ConfigOption, "config">): LoadedWith {
  if (base === "") throw usageError("--extends needs the path of a file.");
  return { extends: base && resolvePath(process.cwd(), base), model, name };
}

export function openConfig(options: ConfigOption, env = process.env): AgentConfig {
  const { config: file, folder, optional } = options;
  const absent = file === DEFAULT_CONFIG && !existsSync(file);
  const other = absent && ["agent.yml", "agent.json"].find((name) => existsSync(name));
  if (other) throw usageError(`There is no agent.yaml here. For ${other}, add --config ${other}.`);
  if (absent && !optional) {
    throw usageError('There is no agent.yaml here. Name a file with --config, or make one with "agent init".');
  }
  if (isFolder(file)) throw notOneAgent(file);
  const { env: outerEnv, project, ...loadedWith } = setOptionsOf(options, env);
  const config = loadConfig(file, outerEnv, { ...loadedWith, text: absent ? "{}" : undefined });
  // Many hosts pass on no proxy variables, so `.env` must be able to supply them.
  adoptProxyVariables(config.env);
  for (const warning of config.warnings) warn(warning);
  const { workspace } = config;
  const locked = folder && workspace && { workspace: { ...workspace, ownFiles: [...workspace.ownFiles, folder] } };
  return { ...config, ...locked, project: project ?? config.project };
}

function notOneAgent(folder: string): Error {
  const mayBeAgent = (file: string) => {
    try {
      return isAgentFile(file);
    } catch {
      return true;
    }
  };
  const files = findFiles(resolve(folder)).files.filter(mayBeAgent);
  const shown = files.slice(0, 20).map((file) => `\n  ${join(folder, relative(folder, file))}`);
  const more = files.length > shown.length ? `\n  and ${files.length - shown.length} more` : "";
  return usageError(
    files.length === 0
      ? `${folder} is a folder, and holds no agents. Name an agent's file with --config.`
      : `${folder} is a folder, and this command takes one agent. Name its file with --config:${shown.join("")}${more}`,
  );
}

/** The agents that `--config` names: those of a folder, or the one of a file. The caller closes the set. */
export const openAgentSet = (options: ConfigOption, env = process.env): AgentSet =>
  agentSetOf(openConfigSet(options, env));

export function openConfigSet(options: ConfigOption, env = process.env): ConfigSet {
  if (!existsSync(options.config)) openConfig({ config: options.config }, env);
  const configs = new ConfigSet(options.config, setOptionsOf(options, env));
  adoptProxyVariables(configs.settings.env);
  return configs;
}

export function setOptionsOf(options: ConfigOption, env = process.env): SetOptions & { env: Env } {
  // Subagents and servers start in other folders, where a relative path would not lead to the file.
  const certificates = env.NODE_EXTRA_CA_CERTS && { NODE_EXTRA_CA_CERTS: resolve(env.NODE_EXTRA_CA_CERTS) };
  const project = options.workspace === undefined ? undefined : folderOf("--workspace", options.workspace);
  return { ...loadOptionsOf(options), env: { ...env, ...certificates }, project, overHttp: options.http !== undefined };
}

export function folderOf(flag: string, given: string): string {
  const folder = resolvePath(process.cwd(), given);
  if (given === "" || !isFolder(folder)) throw usageError(`${flag}: ${given && folder} is not a folder.`);
  return folder;
}

/**
 * A signal that aborts on the first Ctrl-C or SIGTERM. A second one exits at once; the watchdog then ends our children.
 */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(name, () => (controller.signal.aborted ? process.exit(EXIT.interrupted) : controller.abort(name)));
  }
  return controller.signal;
}

/** Does a command's work with an agent, and leaves none of its servers running. */
export async function withAgent(
  options: ConfigOption,
  work: (agent: Agent, signal: AbortSignal) => Promise<void>,
  open: (options: ConfigOption) => AgentConfig = openConfig,
): Promise<void> {
  const agent = openAgent(open(options));
  const signal = interruption();
  try {
    await work(agent, signal);
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await agent.close();
    if (signal.aborted) process.exitCode = EXIT.interrupted;
  }
}
