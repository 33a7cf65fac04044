import { setTimeout as sleep } from "node:timers/promises";
import { errorResult, type ToolResult } from "../../base/result.ts";
import { warn } from "../../base/warn.ts";
import type { Tool } from "../../tools/tool.ts";
import { copyWrittenFiles, hasChangedSince } from "../replay/folders.ts";
import { type CallFacts, inputsChangedSince } from "../replay/matching.ts";
import { describeMissed, heldBackResult, unknownResult, withNotes } from "../replay/notes.ts";
import { mayHaveActed, type RecordedCall } from "../replay/recorded-calls.ts";
import type { Run } from "../run.ts";
import type { CallEnd } from "./invoke.ts";
import type { CallScope } from "./scope.ts";

/**
 * What to do with a call that a resumed run makes, going by the journal. If no field is set, it is made as a new call.
 */
export interface ResumeDecision {
  /** The journal's record of the same call. */
  earlier?: RecordedCall;
  /** Return this result. The call is neither made nor recorded again. */
  result?: ToolResult;
  /** Record this as the call's end, without making it. */
  end?: CallEnd;
  /** The subagent's run that is to be resumed. */
  child?: string;
  /** Text to add to the call's result. */
  note?: string;
  /** The id of the approval that was asked for. */
  approval?: string;
}

/**
 * The wait before an unknown outcome is reported, so that calls started alongside it are not held back as its retries.
 */
const SIBLINGS_MS = 100;

/**
 * For a call that is not in the journal. `followsUnknown`: the program made it after being told that another call of
 * this tool has an unknown outcome.
 */
export function judgeNewCall(tool: Tool, facts: CallFacts, scope: CallScope, followsUnknown: boolean): ResumeDecision {
  const missed = tool.readOnly ? [] : (scope.replay?.missed() ?? []);
  if (missed.length > 0) return { result: errorResult(`This call was not made. ${describeMissed(missed)}`) };
  // It may be a retry of that call, even if its arguments differ, so it is held back.
  return followsUnknown ? { end: { result: heldBackResult(facts), unsent: true } } : {};
}

/** For a call that the record shows as finished. `stoppedAt` is the time of the run's last event. */
export function judgeFinishedCall(
  earlier: RecordedCall,
  result: ToolResult,
  facts: CallFacts,
  scope: CallScope,
  stoppedAt: number,
): ResumeDecision {
  const changed = inputsChangedSince(earlier.start, facts, stoppedAt);
  if (changed.length > 0 && !mayHaveActed(earlier)) return { earlier };
  if (earlier.end?.unknown && mayHaveActed(earlier)) scope.noteUnknown(facts);
  copyWrittenFiles(earlier, scope.folder);
  return { result: withNotes(result, [cautionOfChange(changed, facts, scope)]) };
}

/** For a call that was in flight when the run stopped. */
export async function judgeUnfinishedCall(
  earlier: RecordedCall,
  tool: Tool,
  facts: CallFacts,
  scope: CallScope,
  run: Run,
): Promise<ResumeDecision> {
  const { child } = earlier.start;
  if (child) {
    if (inputsChangedSince(earlier.start, facts, 0).length === 0) return { earlier, child };
    if (!mayHaveActed(earlier)) return { earlier };
    // A change from before the subagent's last event may be its own work, so only later changes count.
    const stored = await run.journals.read(child, "summary", run.root).catch(() => undefined);
    const changed = inputsChangedSince(earlier.start, facts, stored?.events.at(-1)?.at ?? 0);
    return { earlier, child, note: cautionOfChange(changed, facts, scope) };
  }
  const canRepeat =
    tool.repeatable && !earlier.wroteDirectly && !hasChangedSince(run.transcript.kept?.folder, earlier.startedAt);
  if (canRepeat || tool.readOnly || earlier.sends === 0) return { earlier };
  if (scope.program) await sleep(SIBLINGS_MS);
  scope.noteUnknown(facts);
  return {
    earlier,
    end: { result: unknownResult(facts, "was in flight when the run was interrupted"), unknown: true },
  };
}

/**
 * Warns that a subagent's input has changed. For a program's call, the warning goes in the program's result instead.
 */
function cautionOfChange(changed: string[], { tool }: CallFacts, scope: CallScope): string {
  if (changed.length === 0) return "";
  const caution = `${changed.join(", ")} changed after ${tool} had read it. That subagent may have changed things, so it did not start over, and its result is for the old content.`;
  scope.cautions.add(caution);
  warn(caution);
  return scope.program ? "" : caution;
}
