import { messageOf } from "../../../base/errors.ts";
import { proxyVariable } from "../../../base/proxy-variables.ts";
import type { Env } from "../../../base/secrets.ts";
import { ConfigSet, type SetOptions } from "../../../config/folder/config-set.ts";
import { subagentFileOf } from "../../../config/sections/workspace.ts";
import type { AgentConfig, ModelConfig, ServerConfig } from "../../../config/types.ts";
import { valueOf } from "../../../config/variables.ts";

/** What is being installed, as it loads with some set of variables. */
export interface Tree {
  /** The agents that are served. */
  top: AgentConfig[];
  /** Those and all below them. `hasRoot` says that it, or an agent above it, was given a folder to work on. */
  all: { config: AgentConfig; hasRoot: boolean }[];
  /** Why a served agent does not load. */
  problems: string[];
  /** Why a subagent does not load. */
  problemsBelow: string[];
}

export function loadTree(path: string, options: SetOptions): Tree {
  const tree: Tree = { top: [], all: [], problems: [], problemsBelow: [] };
  const seen = new Set([path]);
  function load(from: string, given: SetOptions, problems: string[]): AgentConfig[] {
    try {
      const set = new ConfigSet(from, given);
      problems.push(...set.problems);
      return set.configs;
    } catch (error) {
      problems.push(messageOf(error));
      return [];
    }
  }
  function visit(config: AgentConfig, hasRootAbove: boolean): void {
    const hasRoot = hasRootAbove || config.project !== undefined;
    tree.all.push({ config, hasRoot });
    for (const server of config.servers) {
      const source = subagentFileOf(server, config);
      if (!source || seen.has(source.file)) continue;
      seen.add(source.file);
      const below = load(source.file, { ...source.options, env: source.env }, tree.problemsBelow);
      for (const subagent of below) visit(subagent, hasRoot || hasWorkspaceFlag(server));
    }
  }
  tree.top = load(path, options, tree.problems);
  for (const config of tree.top) visit(config, false);
  return tree;
}

const hasWorkspaceFlag = (server: ServerConfig): boolean =>
  server.kind === "stdio" && server.args.some((arg) => /^--workspace(?:=|$)/.test(arg));

/**
 * The names of the shell's variables that the tree's models need. `bare` is the same tree as it loads without the
 * shell's, so what a `.env` supplies is left to it.
 */
export function modelVariablesOf(inShell: Tree, bare: Tree, shell: Env): string[] {
  const bareByFile = new Map(bare.all.map(({ config }) => [config.file, config]));
  const names = inShell.all.flatMap(({ config }) =>
    config.models.flatMap((model) => neededBy(model, bareByFile.get(config.file), shell)),
  );
  if (names.length === 0) return [];
  const proxies = (["http_proxy", "https_proxy", "all_proxy", "no_proxy"] as const)
    .filter((name) => !bare.top.some(({ env }) => proxyVariable(name, env)))
    .flatMap((name) => proxyVariable(name, shell)?.name ?? []);
  const certificates = valueOf(shell, "NODE_EXTRA_CA_CERTS") ? ["NODE_EXTRA_CA_CERTS"] : [];
  return [...new Set([...names, ...proxies, ...certificates])];
}

function neededBy(model: ModelConfig, bare: AgentConfig | undefined, shell: Env): string[] {
  const { keyVariable, apiKey, unusable, cloud, provider } = model;
  if (bare?.models.some((each) => each.apiKey && each.keyVariable === keyVariable)) return [];
  if (cloud) {
    const names = [keyVariable, provider.urlVariable, ...Object.keys(cloud.variables)];
    return names.flatMap((name) => (name && valueOf(shell, name) && !valueOf(bare?.env ?? {}, name) ? name : []));
  }
  // A key and its base URL go together, even while one is unset. Otherwise a gateway's key could reach the provider.
  const isInUse = apiKey || unusable || valueOf(shell, provider.urlVariable ?? "");
  const urlVariable = valueOf(bare?.env ?? {}, provider.urlVariable ?? "") ? undefined : provider.urlVariable;
  return isInUse ? [keyVariable, urlVariable].filter((name) => name !== undefined) : [];
}
