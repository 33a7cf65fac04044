import { dirname, join } from "node:path";
import { messageOf } from "../../../base/errors.ts";
import type { Env } from "../../../base/secrets.ts";
import { warn } from "../../../base/warn.ts";
import { loadConfig } from "../../../config/load.ts";
import { subagentFileOf } from "../../../config/sections/workspace.ts";
import type { AgentConfig } from "../../../config/types.ts";
import { hostNamed } from "./host-settings.ts";
import { warnOfShadowedVariables } from "./shadowed-variables.ts";

/** Reads the agent's file with the variables that the host will give it, and warns of what will not work there. */
export function warnOfHostEnvironment(hostName: string, config: AgentConfig, hasWorkspaceFlag: boolean): void {
  const { passesOn, projectFiles } = hostNamed(hostName);
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => passesOn?.(name)));
  warnOfShadowedVariables(config, env, `the shell's variables, which ${hostName} passes on`);

  const advice = `${hostName} will lack a variable: put what is needed in ${join(dirname(config.file), ".env")}.`;
  let inHost: AgentConfig;
  try {
    inHost = loadConfig(config.file, env);
  } catch (error) {
    return warn(`${advice}\n${messageOf(error)}`);
  }
  const lacking = [...inHost.models.filter(({ ref }) => ref === inHost.defaultModel), ...inHost.servers].flatMap(
    ({ unusable }) => unusable ?? [],
  );
  if (lacking.length > 0) warn(`${advice}\n${lacking.join("\n")}`);

  const rootless = projectFiles || hasWorkspaceFlag ? [] : agentsWithoutRoot(inHost, new Set([inHost.file]));
  if (rootless.length > 0) {
    warn(
      `${hostName} opens no project, so there is no workspace for: ${rootless.join(", ")}. ` +
        "Install again with --workspace DIR. Until then, only work on inputs with absolute paths can succeed.",
    );
  }
}

/** The names of the agents in a tree whose workspace would be the host's project. */
function agentsWithoutRoot(config: AgentConfig, seen: Set<string>): string[] {
  // An agent's root is its subagents' project.
  if (config.project !== undefined) return [];
  const below = config.servers.flatMap((server) => {
    const source = subagentFileOf(server);
    const hasFlag = server.kind === "stdio" && server.args.some((arg) => /^--workspace(?:=|$)/.test(arg));
    if (!source || hasFlag || seen.has(source.file)) return [];
    seen.add(source.file);
    const subagent = loadOrWarn(source.file, source.env);
    return subagent ? agentsWithoutRoot(subagent, seen) : [];
  });
  return config.workspace ? [config.name, ...below] : below;
}

function loadOrWarn(file: string, env: Env): AgentConfig | undefined {
  try {
    return loadConfig(file, env);
  } catch (error) {
    warn(`a subagent will not load in the host:\n${messageOf(error)}`);
    return undefined;
  }
}
