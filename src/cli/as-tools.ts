import { existsSync } from "node:fs";
import { isFolder, resolvePath } from "../base/paths.ts";
import { readImported } from "../config/formats/read.ts";
import type { AgentConfig, InProcessServer } from "../config/types.ts";
import { type ConfigOption, openConfig, openConfigSet, setOptionsOf, withAgent } from "./session.ts";

/**
 * The config of a command that uses tools without a model, such as the gateway. A YAML file gives its servers. A folder,
 * or another product's agent, gives the one server `agents`, with a tool for each agent.
 */
export function openToolsConfig(options: ConfigOption): AgentConfig {
  if (!isOfAgents(options)) return openConfig(options);
  const path = resolvePath(process.cwd(), options.config);
  const settings = openConfigSet(options).baseSettings();
  const { env, project, overHttp, ...loadedWith } = setOptionsOf(options);
  const agents: InProcessServer = {
    kind: "agent",
    name: "agents",
    identity: path,
    file: path,
    env,
    options: loadedWith,
    project,
    overHttp,
    timeoutMs: 60_000,
    perRun: false,
    optional: false,
    disabledTools: [],
    outputSchemas: new Map(),
  };
  return { ...settings, servers: [agents] };
}

/** Whether `--config` stands for agents, and not for the servers that a file lists. */
export function isOfAgents({ config }: ConfigOption): boolean {
  const path = resolvePath(process.cwd(), config);
  return isFolder(path) || (existsSync(path) && readImported(path) !== undefined);
}

export const withTools: typeof withAgent = (options, work) => withAgent(options, work, openToolsConfig);
