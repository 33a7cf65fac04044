import { canonicalJson } from "../base/json.ts";
import { realPath } from "../base/paths.ts";
import { ConfigSet } from "../config/folder/config-set.ts";
import { reloadWith } from "../config/folder/entry.ts";
import { programsCanAct } from "../config/read-only.ts";
import { subagentFileOf, WORKSPACE } from "../config/sections/workspace.ts";
import { isAllowed } from "../config/tool-filter.ts";
import type { AgentConfig, ServerConfig, WorkspaceConfig } from "../config/types.ts";
import { cachedOffer } from "../tools/list-cache.ts";
import { keyOf } from "../tools/server-key.ts";
import type { Listing } from "../tools/tool.ts";

/** A file that lists itself with a variable that grows would be followed without end. */
const MOST_SOURCES = 1000;

/** A folder's agents are judged together and have many servers in common, so the walks in progress share their reads. */
const reads = { walks: 0, sets: new Map<string, ConfigSet>(), lists: new Map<string, Listing[] | undefined>() };

/**
 * Whether no agent of a tree can change anything. No server is started to find out, so another party's server counts
 * only if its cached list marks every tool that is in use as read-only.
 */
export async function isTreeReadOnly(config: AgentConfig): Promise<boolean> {
  const walk: Walk = { agents: new Set(), sets: new Set() };
  reads.walks++;
  try {
    const isReadOnly = await isAgentReadOnly(config, walk);
    // Callers may skip approval on the strength of this, so an edit further down must bring a new listing.
    if (isReadOnly) reloadWith(config, [...walk.sets]);
    return isReadOnly;
  } finally {
    if (--reads.walks === 0) for (const each of [reads.sets, reads.lists]) each.clear();
  }
}

interface Walk {
  agents: Set<AgentConfig>;
  sets: Set<ConfigSet>;
}

async function isAgentReadOnly(config: AgentConfig, walk: Walk): Promise<boolean> {
  if (programsCanAct(config)) return false;
  if (config.toolFilters.some(({ readOnly }) => readOnly)) return true;
  for (const server of config.servers) if (!(await isServerReadOnly(config, server, walk))) return false;
  return true;
}

async function isServerReadOnly(config: AgentConfig, server: ServerConfig, walk: Walk): Promise<boolean> {
  if (server.kind === "workspace") return isWorkspaceReadOnly(config, server.settings);
  const isUsed = (name: string) =>
    (server.enabledTools?.includes(name) ?? !server.disabledTools.includes(name)) &&
    isAllowed(config, { server: server.name, name });
  const source = subagentFileOf(server, config);
  if (!source) {
    const key = keyOf(server);
    if (!reads.lists.has(key)) reads.lists.set(key, cachedOffer(server)?.offer.listings);
    const isHarmless = ({ name, annotations }: Listing) => !isUsed(name) || annotations?.readOnlyHint === true;
    return reads.lists.get(key)?.every(isHarmless) ?? false;
  }
  try {
    // One file can define different agents, by the variables and the base that it is given.
    const key = canonicalJson([realPath(source.file), source.env, source.options.extends, source.options.model]);
    const set = reads.sets.get(key) ?? new ConfigSet(source.file, { ...source.options, env: source.env });
    reads.sets.set(key, set);
    if (walk.sets.add(set).size > MOST_SOURCES) return false;
    for (const child of set.configs) {
      if (walk.agents.has(child) || !isUsed(child.name)) continue;
      walk.agents.add(child);
      if (!(await isAgentReadOnly(child, walk))) return false;
    }
    // The last good version of a broken agent may still be in use.
    return set.problems.length === 0;
  } catch {
    // The mistake in that file is reported when the subagent is started.
    return false;
  }
}

async function isWorkspaceReadOnly(config: AgentConfig, { access, shell, web }: WorkspaceConfig): Promise<boolean> {
  const has = (name: string) => isAllowed(config, { server: WORKSPACE, name });
  if (access === "write" && (has("write") || has("edit"))) return false;
  if (!shell || !has("bash")) return true;
  if (access === "write" || web) return false;
  return (await (await import("../workspace/confinement/probe.ts")).confinementProblem()) === undefined;
}
