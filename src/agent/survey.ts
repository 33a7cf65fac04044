import { messageOf } from "../base/errors.ts";
import { realPath } from "../base/paths.ts";
import type { Env } from "../base/secrets.ts";
import { loadConfig } from "../config/load.ts";
import type { AgentConfig, ServerConfig } from "../config/types.ts";
import type { Tool } from "../tools/tool.ts";
import { Agent } from "./agent.ts";

export interface AgentSurvey {
  config: AgentConfig;
  servers: ServerSurvey[];
}

export interface ServerSurvey {
  server: ServerConfig;
  tools?: Tool[];
  problem?: string;
  /** For a subagent whose file is here. */
  agent?: AgentSurvey;
  /** The subagent is surveyed elsewhere in the tree, perhaps above. */
  repeated?: boolean;
}

/** Starts and lists every server of a tree, and calls no model. Each file is surveyed once, so cycles end. */
export async function survey(
  config: AgentConfig,
  signal: AbortSignal,
  seen = new Set([realPath(config.file)]),
): Promise<AgentSurvey> {
  const agent = new Agent(config);
  const servers = await Promise.all(config.servers.map((server) => surveyServer(agent, server, signal, seen)));
  await agent.close();
  return { config, servers };
}

async function surveyServer(
  agent: Agent,
  server: ServerConfig,
  signal: AbortSignal,
  seen: Set<string>,
): Promise<ServerSurvey> {
  try {
    const source = subagentFile(server);
    const child = source && !server.unusable ? loadConfig(source.file, source.env) : undefined;
    const repeated = child && seen.has(realPath(child.file));
    if (child) seen.add(realPath(child.file));
    const tools = await agent.pool.tools(server, signal);
    return { server, tools, repeated, agent: child && !repeated ? await survey(child, signal, seen) : undefined };
  } catch (error) {
    signal.throwIfAborted();
    return { server, problem: messageOf(error).replace(`server "${server.name}": `, "") };
  }
}

function subagentFile(server: ServerConfig): { file: string; env: Env } | undefined {
  if (server.kind === "agent") return server;
  return server.kind === "stdio" && server.own?.subcommand === "serve"
    ? { file: server.own.config, env: server.env }
    : undefined;
}
