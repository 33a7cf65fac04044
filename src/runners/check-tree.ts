import { existsSync } from "node:fs";
import type { Agent } from "../agent/agent.ts";
import { systemPromptFor } from "../agent/system-prompt.ts";
import { warnOfUnknownExclusions } from "../agent/toolset.ts";
import { AbortScope, orAbort } from "../base/abort.ts";
import { messageOf } from "../base/errors.ts";
import { isFolder, realPath } from "../base/paths.ts";
import { warn } from "../base/warn.ts";
import { mistakeInApprove } from "../config/approve.ts";
import { ConfigSet } from "../config/folder/config-set.ts";
import { subagentFileOf } from "../config/sections/workspace.ts";
import type { AgentConfig, ModelConfig, ServerConfig } from "../config/types.ts";
import type { Project } from "../journal/events.ts";
import { TOO_MANY_TOOLS } from "../models/fallback.ts";
import { worstPricingOf } from "../models/prices.ts";
import { SET_PRICES } from "../run/budget/ledger.ts";
import { projectProblem } from "../run/project.ts";
import type { Tool } from "../tools/tool.ts";
import { openAgent } from "./open-agent.ts";

export interface AgentCheck {
  config: AgentConfig;
  problems: string[];
  /** The folder that it would work in, if it has a workspace. */
  root?: string;
  /** If it has a shell or a server with `sandbox`: whether confinement works on this machine. */
  isConfined?: boolean;
  servers: ServerCheck[];
}

export interface ServerCheck {
  server: ServerConfig;
  tools?: Tool[];
  problem?: string;
  /** For subagents whose files are on this machine. Those that are checked elsewhere in the tree are left out. */
  subagents?: SetCheck;
}

export interface SetCheck {
  path: string;
  isFolder: boolean;
  agents: AgentCheck[];
  /** A message for each broken file. */
  problems: string[];
}

interface Listed extends Pick<AgentCheck, "config" | "servers"> {
  unfiltered: Tool[];
}

interface Walk {
  signal: AbortSignal;
  /** The files and folders that have been taken on. */
  seen: Set<string>;
  /** The caller's. */
  project: Project;
}

/**
 * Starts and lists every server of a tree, and calls no model. Each file is checked once, so a cycle of agents ends.
 */
export async function checkTree(configs: ConfigSet, signal: AbortSignal): Promise<SetCheck> {
  for (const refusal of configs.notForHttp().values()) warn(refusal);
  // A scope takes any number of listeners without a warning.
  using scope = new AbortScope(signal);
  return await checkSet(configs, { signal: scope.signal, seen: new Set(), project: { root: process.cwd() } });
}

async function checkSet(configs: ConfigSet, walk: Walk): Promise<SetCheck> {
  const { problems, path } = configs;
  const unseen = configs.configs.filter(({ file }) => !walk.seen.has(realPath(file)));
  for (const each of [path, ...unseen.map(({ file }) => file)]) walk.seen.add(realPath(each));
  const owner = openAgent(configs.settings);
  // Every server is listed and closed before the subagents' own are started.
  const listed = await Promise.all(unseen.map((config) => listServers(owner.with(config), walk.signal))).finally(() =>
    owner.close(),
  );
  const agents = await Promise.all(listed.map((each) => checkAgent(each, walk)));
  return { path, isFolder: configs.isFolder, agents, problems };
}

async function listServers(agent: Agent, signal: AbortSignal): Promise<Listed> {
  const { config } = agent;
  const servers = config.servers.map(async (server): Promise<ServerCheck> => {
    try {
      return { server, tools: await orAbort(agent.listServer(server), signal) };
    } catch (error) {
      signal.throwIfAborted();
      return { server, problem: messageOf(error).replace(/^server ".*?": /, "") };
    }
  });
  return { config, servers: await Promise.all(servers), unfiltered: agent.unfiltered };
}

async function withSubagents(parent: AgentConfig, listed: ServerCheck, walk: Walk): Promise<ServerCheck> {
  const { server } = listed;
  const source = subagentFileOf(server, parent);
  if (!source || server.unusable) return listed;
  if (walk.seen.has(realPath(source.file))) {
    return listed.tools
      ? { ...listed, subagents: { path: source.file, isFolder: isFolder(source.file), agents: [], problems: [] } }
      : listed;
  }
  try {
    const configs = new ConfigSet(source.file, { ...source.options, env: source.env });
    return listed.tools ? { ...listed, subagents: await checkSet(configs, walk) } : listed;
  } catch (error) {
    walk.signal.throwIfAborted();
    // A subagent in a process of its own only exits, and this says why.
    return { server, problem: messageOf(error) };
  }
}

async function checkAgent({ config, servers: listed, unfiltered }: Listed, walk: Walk): Promise<AgentCheck> {
  const project = config.project ? { root: config.project, chosen: true } : walk.project;
  const servers = await Promise.all(listed.map((each) => withSubagents(config, each, { ...walk, project })));
  const tools = servers.flatMap((server) => server.tools ?? []);
  warnOfCodeMode(config, tools);
  const unusable = config.workspace && projectProblem(project);
  // Under a host the workspace will be that host's project, so the folder that this command runs in proves nothing.
  if (unusable && !project.chosen) warn(unusable);
  const problems = [
    ...(await modelProblems(config, tools)),
    project.chosen && unusable,
    mistakeInApprove(config, unfiltered),
  ];
  return {
    config,
    servers,
    problems: problems.filter((problem) => typeof problem === "string"),
    root: config.workspace && project.root,
    isConfined: await checkConfinement(config),
  };
}

async function checkConfinement({ workspace, servers }: AgentConfig): Promise<boolean | undefined> {
  if (!workspace?.shell && !servers.some((server) => server.kind === "stdio" && server.sandbox)) return undefined;
  const problem = await (await import("../workspace/confinement/probe.ts")).confinementProblem();
  if (problem && workspace?.shell) warn(`each shell command will need approval, and will run unconfined. ${problem}`);
  return problem === undefined;
}

function warnOfCodeMode({ file, codeMode, models }: AgentConfig, tools: Tool[]): void {
  for (const each of [codeMode, ...models.map((model) => model.codeMode)]) {
    warnOfUnknownExclusions(each, tools);
    for (const path of each.permissions === "all" ? [] : each.permissions.read) {
      if (!existsSync(path)) warn(`${file}: permissions.read: ${path} does not exist.`);
    }
  }
}

/** A fault in the default model or a fallback is a problem. A fault in any other model is only a warning. */
async function modelProblems(config: AgentConfig, tools: Tool[]): Promise<string[]> {
  if (config.models.length === 0 && config.description) return ['it has no "models", so it cannot answer.'];
  const problems: string[] = [];
  for (const model of config.models) {
    const inUse = model.ref === config.defaultModel || config.fallback.includes(model.ref);
    const unpriced =
      config.limits.maxCostUsd !== undefined &&
      !(await worstPricingOf(model)) &&
      `limits.maxCostUsd is set, and it has no known price. ${SET_PRICES}`;
    const fault =
      (await systemPromptFor(config, model).then(() => model.unusable, messageOf)) ??
      tooManyTools(config, model, tools) ??
      unpriced;
    if (fault && inUse) problems.push(`model "${model.ref}" cannot be used: ${fault}`);
    else if (fault) warn(`model "${model.ref}" cannot be used: ${fault}`);
  }
  return problems;
}

function tooManyTools({ output, canGiveUp }: AgentConfig, model: ModelConfig, tools: Tool[]): string | undefined {
  const { type, baseUrl, provider, codeMode, toolCalling } = model;
  // Any server can be behind this type, and most have no such limit.
  if (codeMode.enabled || toolCalling === "text" || (type === "openai" && baseUrl)) return undefined;
  // A run also has `read_more`, and may have `final_answer` and `give_up`.
  const count = tools.length + 1 + (output ? 1 + Number(canGiveUp) : 0);
  if (count <= (provider.maxTools ?? Infinity)) return undefined;
  return `it would get ${count} tools, and ${type} takes at most ${provider.maxTools}. ${TOO_MANY_TOOLS}`;
}
