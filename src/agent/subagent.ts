import { failureText } from "../base/errors.ts";
import { type JsonObject, objectOr } from "../base/json.ts";
import { errorResult, type ToolResult } from "../base/result.ts";
import { readUsage, totalTokens, type Usage } from "../base/usage.ts";
import type { Status } from "../runs/events.ts";
import { type Caller, RUN_META } from "../tools/lineage.ts";
import type { CallContext, Tool } from "../tools/tool.ts";
import type { Run } from "./run.ts";

/** Calls a subagent within the run's limits, and counts what it spends while it runs. */
export async function callSubagent(
  run: Run,
  tool: Tool,
  args: JsonObject,
  context: CallContext,
  child: { id: string; resume: boolean },
): Promise<ToolResult> {
  const { ledger } = run;
  const path = [...run.path, tool.name];
  const counted = ledger.childUsage(child.id).runs > 0;
  const refusal = ledger.tooDeep(path) ?? (await ledger.admit({ kind: counted ? "request" : "run", path }));
  if (refusal) return errorResult(failureText(refusal));
  context.signal.throwIfAborted();

  /** The runs below that have not said that they ended. A killed process cannot, and a lone run leaves it to its result. */
  const running = new Map<string, Status>();
  let over = false;
  function record(usage: Usage): void {
    const known = ledger.childUsage(child.id);
    if (usage.requests > known.requests || totalTokens(usage) > totalTokens(known) || usage.runs > known.runs) {
      run.emit({ type: "spend", child: child.id, usage });
    }
  }
  const caller: Caller = {
    lineage: {
      version: 1,
      id: child.id,
      root: run.root,
      parent: run.id,
      path: run.path,
      left: ledger.allowance(child.id),
      inputs: run.access.caller,
      owner: run.owner,
      resume: child.resume,
      ...(ledger.childUsage(child.id).requests > 0 && { begun: true }),
      job: run.job,
      admits: true,
    },
    report(usage, status) {
      if (over) return;
      record(usage);
      if (!status) return;
      if (status.state === "running") running.set(status.id, status);
      else running.delete(status.id);
      run.emit({ type: "status", status });
    },
    async admit(usage, ask) {
      if (over || run.signal.aborted) return { code: "cancelled", message: "the calling run has stopped." };
      record(usage);
      return ledger.admit(ask);
    },
  };

  let result: ToolResult | undefined;
  try {
    result = (await tool.callback?.(args, { ...context, caller })) ?? errorResult("The subagent has no callback.");
    record(readUsage(objectOr(result._meta?.[RUN_META]).usage));
    return result;
  } finally {
    over = true;
    const state = result && !result.isError ? "done" : "failed";
    const total = ledger.childUsage(child.id);
    for (const status of running.values()) {
      run.emit({
        type: "status",
        status: {
          ...status,
          usage: total.runs === 1 ? total : status.usage,
          state,
          step: state === "done" ? "done" : "stopped",
        },
      });
    }
  }
}
