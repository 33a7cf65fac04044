import { AbortScope } from "../../base/abort.ts";
import { failureText } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { errorResult, type ToolResult } from "../../base/result.ts";
import { addUsage, NO_USAGE, totalTokens, type Usage } from "../../base/usage.ts";
import type { Status } from "../../journal/events.ts";
import type { Caller } from "../../tools/protocol/lineage.ts";
import { WITHDRAWN } from "../../tools/protocol/reservation.ts";
import { readRunSummary } from "../../tools/protocol/run-result.ts";
import type { CallContext, Tool } from "../../tools/tool.ts";
import { ChildRequests } from "../budget/child-requests.ts";
import type { Run } from "../run.ts";

const CALL_ENDED = "The call has ended.";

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
  // A resumed subagent already counts towards `maxRuns`, so it is admitted as a request is: by the budget alone.
  const counted = ledger.childUsage(child.id).runs > 0;
  const refusal =
    ledger.tooDeep(path) ?? (await ledger.admit({ kind: counted ? "request" : "run", path, id: child.id }));
  if (refusal) return errorResult(failureText(refusal));
  context.signal.throwIfAborted();

  /**
   * The runs below that have not reported their end. A killed process cannot, and a successful run with no subagents
   * skips that report. They are all marked as ended when the call ends.
   */
  const running = new Map<string, Status>();
  const requests = new ChildRequests(ledger, tool, child.resume);
  const ended = new AbortController();
  let hasSpoken = false;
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
      reserves: true,
      advance: requests.advance,
      project: run.workspace ? { root: run.workspace.root, chosen: true } : run.project,
      scope: run.scope,
      asks: true,
      ...(run.questions.attended && { attended: true }),
      ...(run.verbose && { verbose: true }),
      ...tool.caption,
    },
    async ask(question, signal) {
      using stop = new AbortScope(signal, context.signal, ended.signal);
      return await run.questions.ask(question, stop.signal);
    },
    tell: (activity) => run.emit({ type: "activity", activity }),
    report(usage, status) {
      if (caller.isOver) return;
      record(usage);
      if (!status) return;
      hasSpoken ||= status.id === child.id;
      if (status.state === "running") running.set(status.id, status);
      else running.delete(status.id);
      run.emit({ type: "status", status });
    },
    async admit(usage, ask) {
      if (caller.isOver || run.signal.aborted) return WITHDRAWN.refusal;
      record(usage);
      return ledger.admit(ask);
    },
    reserve(usage, from, claim) {
      if (caller.isOver || run.signal.aborted) return { verdict: Promise.resolve(WITHDRAWN), count() {}, end() {} };
      record(usage);
      return requests.reserve(usage, from, claim);
    },
  };

  let result: ToolResult | undefined;
  let reported = NO_USAGE;
  try {
    result = (await tool.callback?.(args, { ...context, caller })) ?? errorResult("The subagent has no callback.");
    reported = readRunSummary(result)?.usage ?? NO_USAGE;
    record(reported);
    return result;
  } finally {
    caller.isOver = true;
    ended.abort(CALL_ENDED);
    const state = result && !result.isError ? "done" : "failed";
    // A cancelled or killed process sends no final usage, so the last counts of its open requests are added instead.
    if (reported.runs === 0) record(addUsage(ledger.childUsage(child.id), requests.counted()));
    const total = ledger.childUsage(child.id);
    requests.endAll(state === "done" && total.runs === 1 ? total : undefined);
    if (!hasSpoken && state === "failed") {
      running.set(child.id, { id: child.id, parent: run.id, path, state, step: "", usage: total, ...tool.caption });
    }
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
