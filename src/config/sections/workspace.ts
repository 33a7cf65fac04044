import { join } from "node:path";
import { resolvePath } from "../../base/paths.ts";
import type { Env } from "../../base/secrets.ts";
import { checkHosts, type LoadContext } from "../context.ts";
import type { AgentFile } from "../shape/agent.ts";
import type { AgentConfig, ServerConfig, WorkspaceConfig, WorkspaceServer } from "../types.ts";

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
  const { source, folder } = context;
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
    ownFiles: ownFilesOf(file, servers, context),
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
  return { workspace, project: root ? resolvePath(folder, root) : undefined, servers: [tools, ...servers] };
}

function ownFilesOf(file: AgentFile, servers: ServerConfig[], { source, folder }: LoadContext): string[] {
  const { subagent, defaults, models = [] } = file;
  const named = [
    subagent?.outputSchemaPath,
    subagent?.inputSchemaPath,
    defaults?.systemPromptPath,
    ...models.flatMap(({ systemPromptPath, script }) => [systemPromptPath, script]),
  ];
  return [
    source.file,
    join(folder, ".env"),
    ...named.flatMap((path) => (path ? resolvePath(folder, path) : [])),
    ...servers.flatMap((server) => subagentFileOf(server)?.file ?? []),
  ];
}

/** For a subagent whose file is on this machine: that file, and the environment that it is read in. */
export function subagentFileOf(server: ServerConfig): { file: string; env: Env } | undefined {
  if (server.kind === "agent") return server;
  return server.kind === "stdio" && server.own?.subcommand === "serve"
    ? { file: server.own.config, env: server.env }
    : undefined;
}
