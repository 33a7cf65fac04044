import { objectOr } from "../../base/json.ts";
import { warn } from "../../base/warn.ts";
import { UNRESTRICTED } from "../../config/formats/imported.ts";
import { narrow } from "../../config/formats/narrow.ts";
import { limitsIn } from "../../config/resolve.ts";
import { agentFile } from "../../config/shape/agent.ts";
import type { AgentConfig, Limits } from "../../config/types.ts";
import { compileInline, type Schema } from "../../schema/compile.ts";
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
    throw new Error(`${file} extends another file, so it must be listed under the base's mcpServers to be used here.`);
  }
  if (agent.own.mcpServers) {
    warn(`${file}: its servers are not started for agent(). List it under the base's mcpServers to have them.`);
  }
  const { approve = [], workspace } = data;
  const limits = { ...config.limits };
  const { maxTurns, timeoutMs } = agent;
  const own = Object.entries({ maxTurns, timeoutMs, ...limitsIn({ limits: data.limits }) }) as [
    keyof Limits,
    number?,
  ][];
  const lower = own.filter(([key, value]) => value !== undefined && value <= (limits[key] ?? Infinity));
  for (const [key, value] of lower) Object.assign(limits, { [key]: value });
  const roleFile = { path: file, limits: lower.map(([key]) => key.replace(/Ms$/, "")) };
  const { access = "read", shell = false, web = false, isolation } = workspace ?? {};
  return narrow(
    { ...config, limits, roleFile },
    {
      ...UNRESTRICTED,
      name: agent.name,
      prompt: agent.prompt,
      ...(workspace && { workspace: { access, shell, web, isolation } }),
      approve: [approve].flat(),
    },
  );
}

/** The config of a workflow that a script calls, with the schemas in its `meta`. */
export function asWorkflow(config: AgentConfig, { file, agent }: Found): AgentConfig {
  const written = objectOr(agent.own.subagent);
  function schemaOf(key: string): Schema | undefined {
    if (written[`${key}Path`]) throw new Error(`${file}: workflow() reads no other file, so write ${key} out in meta.`);
    return written[key] === undefined ? undefined : compileInline(written[key]);
  }
  return { ...config, workflow: agent.workflow, input: schemaOf("inputSchema"), output: schemaOf("outputSchema") };
}
