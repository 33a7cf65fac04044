import { durationMs } from "../../base/duration.ts";
import type { ImportedAgent, Role } from "../../config/formats/imported.ts";
import { agentFile } from "../../config/shape/agent.ts";

const RESTRICTING_KEYS = agentFile.pick({ extends: true, approve: true, workspace: true, limits: true }).loose();

/**
 * The role in a file that a program found by name. Of our own keys in it, only those that restrict are heeded. Its
 * servers, models and other files are not, since a made-up agent has only what its parent has.
 */
export function roleIn(found: ImportedAgent): Role {
  const { name, own } = found;
  const { data, error } = RESTRICTING_KEYS.safeParse(own);
  if (!data) {
    throw new Error(`${name} has a mistake under "${String(error.issues[0]?.path[0])}". "agent check" shows it.`);
  }
  if (data.extends) {
    throw new Error(`${name} extends another file, so it must be listed under mcpServers to be used here.`);
  }
  const { approve = [], workspace: most = {}, limits: { maxTurns, timeout } = {} } = data;
  const { workspace } = found;
  const least = (...limits: (number | undefined)[]) =>
    limits.filter((each) => each !== undefined).toSorted((a, b) => a - b)[0];
  return {
    ...found,
    approve: [found.approve, approve].flat(),
    maxTurns: least(found.maxTurns, maxTurns),
    timeoutMs: least(found.timeoutMs, timeout === undefined ? undefined : durationMs(timeout)),
    workspace: workspace && {
      access: most.access === "read" ? "read" : workspace.access,
      shell: workspace.shell && (most.shell ?? true),
      web: workspace.web === true ? (most.web ?? true) : most.web === undefined && workspace.web,
      isolation: workspace.isolation ?? most.isolation,
    },
  };
}
