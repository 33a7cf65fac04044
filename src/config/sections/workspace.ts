import { resolvePath } from "../../base/paths.ts";
import type { Env } from "../../base/secrets.ts";
import { checkHosts, type LoadContext } from "../context.ts";
import type { AgentFile } from "../shape/agent.ts";
import type { AgentConfig, LoadOptions, ServerConfig, WorkspaceConfig, WorkspaceServer } from "../types.ts";

/** The server's name in the built-in tools' full names, as in `workspace.read`. */
export const WORKSPACE = "workspace";

/** Resolves the `workspace` section, and adds its tools to `servers`. */
export function resolveWorkspace(
  file: AgentFile,
  servers: ServerConfig[],
  env: Env,
  context: LoadContext,
): Pick<AgentConfig, "workspace" | "project" | "servers"> {
  const { workspace: entry } = file;
  const { source, sources } = context;
  if (!entry) return { servers };
  if (servers.some(({ name }) => name === WORKSPACE)) {
    source.mistake(["mcpServers", WORKSPACE], "the built-in tools have this name. Rename the server.");
  }
  const { root, access = "read", shell = false, web = false, isolation } = entry;
  checkHosts(Array.isArray(web) ? web : [], ["workspace", "web"], source);
  const workspace: WorkspaceConfig = {
    access,
    shell,
    web: Array.isArray(web) && web.length === 0 ? false : web,
    isolation,
    ownFiles: ownFilesOf(sources, servers),
  };
  const tools: WorkspaceServer = {
    kind: "workspace",
    name: WORKSPACE,
    settings: workspace,
    env,
    timeoutMs: 60_000,
    perRun: false,
    optional: false,
    disabledTools: [],
    outputSchemas: new Map(),
    identity: WORKSPACE,
  };
  return {
    workspace,
    project: root ? resolvePath(source.folderOf(["workspace", "root"]), root) : undefined,
    servers: [tools, ...servers],
  };
}

/** The files that define an agent: its sources, and its subagents' files and bases. */
export const ownFilesOf = (sources: Iterable<string>, servers: ServerConfig[]): string[] => [
  ...new Set([
    ...sources,
    ...servers
      .flatMap((server) => subagentFileOf(server) ?? [])
      .flatMap(({ file, options }) => [file, options.extends ?? file]),
  ]),
];

/**
 * For a subagent whose file is on this machine: the three arguments of `loadConfig`. Give the agent that lists it as
 * `parent`, or another product's agent will not have its models.
 */
export function subagentFileOf(
  server: ServerConfig,
  parent?: AgentConfig,
): { file: string; env: Env; options: LoadOptions } | undefined {
  if (server.kind === "agent") return { file: server.file, env: server.env, options: { ...server.options, parent } };
  return server.kind === "stdio" && server.own?.subcommand === "serve"
    ? { file: server.own.config, env: server.env, options: server.own.options }
    : undefined;
}
