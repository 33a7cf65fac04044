import { durationMs } from "../../base/duration.ts";
import { warn } from "../../base/warn.ts";
import { UNRESTRICTED } from "../../config/formats/imported.ts";
import { narrow } from "../../config/formats/narrow.ts";
import { agentFile } from "../../config/shape/agent.ts";
import type { AgentConfig } from "../../config/types.ts";
import type { Found } from "./find.ts";

const RESTRICTING_KEYS = agentFile.pick({ extends: true, approve: true, workspace: true, limits: true }).loose();

/**
 * Applies our own keys from a file that a program found by name, as far as they restrict. Its servers and models are
 * passed over, since a made-up agent has only what its parent has.
 */
export function withFileSettings(config: AgentConfig, { file, agent }: Found): AgentConfig {
  const { data, error } = RESTRICTING_KEYS.safeParse(agent.own);
  if (!data) {
    throw new Error(`${file} has a mistake under "${String(error.issues[0]?.path[0])}". "agent check" shows it.`);
  }
  if (data.extends) {
    throw new Error(`${file} extends another file, so it must be listed under mcpServers to be used here.`);
  }
  if (agent.own.mcpServers) {
    warn(`${file}: its servers are not started for agent(). List it under mcpServers to have them.`);
  }
  const { approve = [], workspace, limits: { maxTurns, timeout } = {} } = data;
  const { access = "read", shell = false, web = false, isolation } = workspace ?? {};
  return narrow(config, {
    ...UNRESTRICTED,
    name: agent.name,
    prompt: agent.prompt,
    ...(workspace && { workspace: { access, shell, web, isolation } }),
    approve: [approve].flat(),
    maxTurns,
    timeoutMs: timeout === undefined ? undefined : durationMs(timeout),
  });
}
