import { type Failure, failureText } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { errorResult, structuredResult } from "../../base/result.ts";
import { programsCanAct } from "../../config/read-only.ts";
import type { AgentConfig } from "../../config/types.ts";
import type { Outcome } from "../../journal/events.ts";
import type { RunOptions } from "../../run/options.ts";
import type { Run } from "../../run/run.ts";
import { withRunSummary } from "../../tools/protocol/run-result.ts";
import type { Tool } from "../../tools/tool.ts";
import type { Agent } from "../agent.ts";
import type { UncheckedTask } from "../task.ts";

/** `runAgent`. It is handed in, because it is what uses these files. */
export type RunAgent = (
  agent: Agent,
  task: UncheckedTask,
  options: RunOptions & { tools?: Tool[] },
) => Promise<Outcome>;

export interface MadeUpAgent {
  agent: Agent;
  /** Those of an application's tools that it may use. */
  own: Tool[];
  readOnly: boolean;
  /** For one of the parent's own subagents: its entry's name. The parent's `approve` then applies to calling it. */
  server?: string;
}

const TREE_LIMITS = new Set<Failure["code"]>(["budget_exceeded", "run_limit", "depth_limit", "approval_required"]);

export const isTreeLimit = (code: Failure["code"]): boolean => TREE_LIMITS.has(code);

export async function canOnlyRead(agent: Agent, own: Tool[]): Promise<boolean> {
  const { tools } = await agent.tools();
  const { config } = agent;
  const isInert = ({ readOnly }: Tool) => readOnly === true;
  return !programsCanAct(config) && config.workspace?.access !== "write" && [...tools, ...own].every(isInert);
}

/** A made-up agent as a subagent, for one call by a program of `run`. */
export function asSubagent(
  { agent, own, readOnly, server }: MadeUpAgent,
  run: Run,
  caption: RunOptions["caption"],
  runAgent: RunAgent,
): Tool {
  return {
    server,
    name: agent.config.name,
    description: "",
    inputSchema: {},
    kind: "subagent",
    resumes: true,
    // A sync of the disk takes milliseconds, which would add up over a wide fan-out whose agents only read.
    commitsCaller: true,
    inheritsApprovals: server === undefined,
    ...(readOnly && { readOnly, readsMore: true }),
    async callback({ prompt, inputs, data }: JsonObject, { signal, caller, traceparent }) {
      let isLockedOut = false;
      let committed: Promise<void> | undefined;
      const outcome = await runAgent(
        agent,
        { prompt, inputs, data },
        {
          signal,
          caller,
          caption,
          tools: own,
          inputBase: run.access.base,
          commitParent: () => (committed ??= run.commit(true)),
          parentWorkspace: run.workspace,
          journals: run.journals,
          trace: { served: true, traceparent },
          onEvent(event) {
            isLockedOut ||= event.type === "model_gave_up" && ["authentication", "quota"].includes(event.kind);
          },
        },
      );
      if (!outcome.ok && (isLockedOut || stopsParent(outcome, agent.config, run))) run.ledger.stop(() => outcome.error);
      const { id, usage, files, warnings } = outcome;
      const result = outcome.ok
        ? structuredResult({ result: outcome.output })
        : errorResult(failureText(outcome.error));
      return withRunSummary(result, { id, usage, files, warnings });
    },
  };
}

/** Whether a failure is for the user to mend, and would pass for an empty result if the program were given null. */
function stopsParent({ error, usage }: Outcome & { ok: false }, config: AgentConfig, parent: Run): boolean {
  // An earlier `turn_limit` is the agent's own: its file sets fewer turns, or it kept repeating a call that fails.
  if (error.code === "turn_limit") return usage.requests >= parent.config.limits.maxTurns;
  // A workflow fails in this way only if its agents could not use their model, or all of them failed.
  if (config.workflow && error.code === "model_error") return true;
  const model = config.models.find(({ ref }) => ref === config.defaultModel);
  const hasNoModel = error.code === "model_error" && usage.requests === 0 && (!model || model.unusable !== undefined);
  return hasNoModel || isTreeLimit(error.code);
}
