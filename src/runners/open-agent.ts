import { Agent } from "../agent/agent.ts";
import { unusedProxyVariables } from "../base/proxy-variables.ts";
import { warn } from "../base/warn.ts";
import { ConfigSet, type SetOptions } from "../config/folder/config-set.ts";
import { hasAnyRunWritten, WrittenByRun } from "../config/folder/writes.ts";
import type { AgentConfig, ServerConfig, StdioServer } from "../config/types.ts";
import type { Connection, ConnectionEvents } from "../tools/tool.ts";
import { AgentSet } from "./agent-set.ts";
import { connectInProcess } from "./in-process.ts";

type Kind = ServerConfig["kind"];
type ToolSource<Of extends Kind> = (
  server: ServerConfig & { kind: Of },
  events: ConnectionEvents,
) => Promise<Connection>;

const mcp: ToolSource<"stdio" | "http" | "sse"> = async (server, events) =>
  (await import("../tools/mcp/connect.ts")).connectMcp(server, events);

/** An agent in a process of its own loads its files there, and knows nothing of what our runs have written. */
function refuseIfWritten({ own, env }: StdioServer): void {
  if (!own || !hasAnyRunWritten()) return;
  let heldBack: unknown;
  try {
    ({ heldBack } = new ConfigSet(own.config, { ...own.options, env }));
  } catch (error) {
    heldBack = error instanceof Error && error.cause;
  }
  // That process reports any other mistake.
  if (heldBack instanceof WrittenByRun) throw heldBack;
}

/** How to connect to each kind of entry under `mcpServers`. One that needs a heavy library loads it on first use. */
const TOOL_SOURCES: { [Of in Kind]: ToolSource<Of> } = {
  stdio: async (server, events) => {
    refuseIfWritten(server);
    return server.sandbox
      ? (await import("../workspace/confinement/server.ts")).connectConfined(server, server.sandbox, events, mcp)
      : mcp(server, events);
  },
  http: mcp,
  sse: mcp,
  queue: async (server, events) => (await import("./queue/connection.ts")).connectQueue(server, events),
  agent: async ({ file, env, options, parent, project, overHttp }) =>
    connectInProcess(openAgents(file, { ...options, env, parent, project, overHttp })),
  workspace: async (server) => (await import("../workspace/connection.ts")).connectWorkspace(server),
};

const connect = <Of extends Kind>(server: ServerConfig & { kind: Of }, events: ConnectionEvents) =>
  TOOL_SOURCES[server.kind as Of](server, events);

const connectJournals = async (url: string) => (await import("./queue/journals.ts")).connectJournals(url);

/** Makes an agent from its config. No server starts until a run needs it. */
export function openAgent(config: AgentConfig): Agent {
  for (const name of unusedProxyVariables(config.env)) {
    warn(
      `${config.file} has its own ${name}, which its requests do not use, because a process has one set of proxies. ` +
        "Set it in the environment of the whole process.",
    );
  }
  return new Agent(config, { connect, connectJournals });
}

/** Opens the agents of a folder, or the one of a file. Throws if none can be loaded. */
export const openAgents = (path: string, options?: SetOptions): AgentSet => agentSetOf(new ConfigSet(path, options));

export const agentSetOf = (configs: ConfigSet): AgentSet => new AgentSet(configs, openAgent(configs.settings));
