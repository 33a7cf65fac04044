import { tryParse } from "../../base/json.ts";
import type { Env } from "../../base/secrets.ts";
import type { AgentConfig, LoadedWith, ServerConfig } from "../types.ts";

/** Tells a subagent in a process of its own how to load its parent, from which another product's agent takes models. */
const PARENT_VARIABLE = "AGENT_TREE_PARENT";

export interface Origin extends LoadedWith {
  file: string;
  parent?: Origin;
}

function originOf({ file, loadedWith, imported }: AgentConfig): Origin {
  const parent = imported?.parent && originOf(imported.parent);
  // An inherited `--model` may be a ref that only the parent has, and it will be inherited again.
  const isInherited = loadedWith.model === imported?.parent?.loadedWith.model;
  return { file, extends: loadedWith.extends, model: isInherited ? undefined : loadedWith.model, parent };
}

/** The agent's servers, with the variable set for each `agent mcp serve` whose file or folder is not our own YAML. */
export const serversWithOrigin = (config: AgentConfig): ServerConfig[] =>
  config.servers.map((server) =>
    server.kind === "stdio" && server.own?.subcommand === "serve" && !/\.(?:ya?ml|jsonc?)$/i.test(server.own.config)
      ? { ...server, env: { ...server.env, [PARENT_VARIABLE]: JSON.stringify(originOf(config)) } }
      : server,
  );

/** Reads the variable, and removes it, because it says nothing about this agent's own subagents. */
export function takeOrigin({ [PARENT_VARIABLE]: text, ...env }: Env): { env: Env; origin?: Origin } {
  const origin = tryParse(text ?? "") as Origin | null | undefined;
  return { env, origin: typeof origin?.file === "string" ? origin : undefined };
}
