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

/** What the record of an interrupted turn says about a call. With none of these, it is a new call. */
export interface ResumeDecision {
  earlier?: RecordedCall;
  /** The call has this result, and is not recorded again. */
  result?: ToolResult;
  /** The call is recorded as ending like this, and is not made. */
  end?: CallEnd;
  /** The subagent's run that is to be resumed. */
  child?: string;
  /** What to add to its result. */
  note?: string;
}

/** Calls that a program started together with an unknown one are no retries of it, and get this long to arrive. */
const SIBLINGS_MS = 100;

/** `followsUnknown`: the program had already been told of an unknown outcome of this tool when it made the call. */
export function judgeNewCall(tool: Tool, facts: CallFacts, scope: CallScope, followsUnknown: boolean): ResumeDecision {
  const missed = tool.readOnly ? [] : (scope.replay?.missed() ?? []);
  if (missed.length > 0) return { result: errorResult(`This call was not made. ${describeMissed(missed)}`) };
  // It may be a retry, whose arguments need not be the same.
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

/** For a call that was in flight. */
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
    // Until its last event, the subagent may have changed its inputs itself.
    const stored = await run.journals.read(child, "summary", run.root).catch(() => undefined);
    const changed = inputsChangedSince(earlier.start, facts, stored?.events.at(-1)?.at ?? 0);
    return { earlier, child, note: cautionOfChange(changed, facts, scope) };
  }
  const canRepeat = tool.repeatable && !hasChangedSince(run.transcript.kept?.folder, earlier.startedAt);
  if (canRepeat || tool.readOnly || earlier.sends === 0) return { earlier };
  if (scope.program) await sleep(SIBLINGS_MS);
  scope.noteUnknown(facts);
  return {
    earlier,
    end: { result: unknownResult(facts, "was in flight when the run was interrupted"), unknown: true },
  };
}

/** Returns the note for the call's own result. A program's model reads it in the program's result instead. */
function cautionOfChange(changed: string[], { tool }: CallFacts, scope: CallScope): string {
  if (changed.length === 0) return "";
  const caution = `${changed.join(", ")} changed after ${tool} had read it. That subagent may have changed things, so it did not start over, and its result is for the old content.`;
  scope.cautions.add(caution);
  warn(caution);
  return scope.program ? "" : caution;
}
