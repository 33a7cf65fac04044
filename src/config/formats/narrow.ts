import { narrowSkills } from "../skills/offered.ts";
import { mayAllowServer } from "../tool-filter.ts";
import type { AgentConfig, CodeModeConfig, ModelConfig, Models, ServerConfig, WorkspaceConfig } from "../types.ts";
import type { Role } from "./imported.ts";

/** The base with a role's name, prompt and settings, and with only what both of them allow. */
export function narrow(base: AgentConfig, role: Role): AgentConfig {
  const { name, tools, generation, maxTurns = Infinity, timeoutMs = base.limits.timeoutMs } = role;
  const workspace = base.workspace && role.workspace ? narrowWorkspace(base.workspace, role.workspace) : undefined;
  const narrowServer = (server: ServerConfig): ServerConfig | [] => {
    if (server.kind === "workspace") return workspace ? { ...server, settings: workspace } : [];
    const isSubagent = server.kind === "agent" || server.kind === "queue" || (server.kind === "stdio" && server.own);
    if (isSubagent && tools.subagents === false) return [];
    return mayAllowServer(tools, server.name) ? server : [];
  };
  const inRole = <Model extends Models["newModel"]["settings"]>(model: Model): Model => ({
    ...model,
    prompt: { text: role.prompt },
    generation: { ...model.generation, ...generation },
    codeMode: narrowCodeMode(model.codeMode, role),
  });
  const leftOut = base.servers.filter((server) => Array.isArray(narrowServer(server))).map((server) => server.name);
  return {
    ...base,
    name,
    workspace,
    servers: base.servers.flatMap(narrowServer),
    serversLeftOut: [...(base.serversLeftOut ?? []), ...leftOut],
    toolFilters: [...base.toolFilters, tools],
    skills: narrowSkills(base.skills, tools),
    approve: [...new Set([...base.approve, ...role.approve])],
    defaultModel: modelNamed(base.models, role.models)?.ref ?? base.defaultModel,
    codeMode: narrowCodeMode(base.codeMode, role),
    models: base.models.map(inRole),
    newModel: { ...base.newModel, settings: inRole(base.newModel.settings) },
    limits: {
      ...base.limits,
      maxTurns: Math.min(base.limits.maxTurns, maxTurns),
      timeoutMs: timeoutMs && Math.min(timeoutMs, base.limits.timeoutMs ?? Infinity),
    },
  };
}

/** The first of `names` that is a model's ref or id. */
export const modelNamed = (models: ModelConfig[], names: string[]): ModelConfig | undefined =>
  names.flatMap((name) => models.find(({ ref }) => ref === name) ?? models.find(({ id }) => id === name) ?? [])[0];

function narrowWorkspace(base: WorkspaceConfig, most: Omit<WorkspaceConfig, "ownFiles">): WorkspaceConfig {
  return {
    ...base,
    access: base.access === "write" ? most.access : "read",
    shell: base.shell && most.shell,
    web: narrowWeb(base.web, most.web),
    isolation: base.isolation ?? most.isolation,
  };
}

function narrowWeb(base: WorkspaceConfig["web"], most: WorkspaceConfig["web"]): WorkspaceConfig["web"] {
  if (!base || !most) return false;
  if (most === true) return base;
  // A listed host may have a private address, which `true` does not cover. So a list is never taken from a role.
  const both = base === true ? [] : base.filter((host) => most.includes(host));
  return both.length > 0 && both;
}

/** A program's permissions are not tools, so a role that restricts anything gets none of them. */
function narrowCodeMode(codeMode: CodeModeConfig, { workspace, tools, approve }: Role): CodeModeConfig {
  const hasWholeWorkspace = workspace && workspace.access === "write" && workspace.shell && workspace.web === true;
  const hasRules = [tools.deny, tools.onlyOf, tools.ask, approve].some((list) => list?.length);
  return hasWholeWorkspace && !tools.allow && !hasRules && !tools.readOnly && tools.subagents !== false
    ? codeMode
    : { ...codeMode, permissions: { read: [], write: [], net: [], run: [], env: [] } };
}
