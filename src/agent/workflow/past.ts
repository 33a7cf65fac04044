import type { JournalEvent, ToolEnd } from "../../journal/events.ts";
import { readErrorCode, readRunSummary } from "../../tools/protocol/run-result.ts";

/** The failures that may pass if the agent is carried on. */
const TRANSIENT = new Set<string | undefined>(["model_error", "server_unavailable", "cancelled"]);

/**
 * A workflow's journal as its resume should see it. The script always runs again, since it may have been mended. An
 * agent that failed is tried again, unless an agent that succeeded began later, and so may depend on that null.
 */
export function pastOfWorkflow(past: JournalEvent[]): JournalEvent[] {
  const withoutEnd = new Set<number>();
  const withoutStart = new Set<number>();
  const scripts = new Set<number>();
  const startedAt = new Map<number, number>();
  let failed: { at: number; end: ToolEnd }[] = [];
  function endAttempt(): void {
    for (const { end } of failed) {
      // One that never had a reply from its model has done nothing, and can be forgotten.
      if (end.unsent || readRunSummary(end.result)?.usage.requests === 0) withoutStart.add(end.seq);
      if (withoutStart.has(end.seq) || TRANSIENT.has(readErrorCode(end.result))) withoutEnd.add(end.seq);
    }
    failed = [];
  }
  for (const [at, event] of past.entries()) {
    if (event.type === "run_start") endAttempt();
    else if (event.type === "tool_start" && event.program === undefined) scripts.add(event.seq);
    else if (event.type === "tool_start") startedAt.set(event.seq, at);
    if (event.type !== "tool_end" || event.interrupted) continue;
    if (scripts.has(event.seq)) withoutEnd.add(event.seq);
    else if (event.result.isError) failed.push({ at, end: event });
    else failed = failed.filter((each) => each.at > (startedAt.get(event.seq) ?? 0));
  }
  endAttempt();
  return past.filter(
    (event) =>
      !(event.type === "tool_end" && withoutEnd.has(event.seq)) &&
      !(event.type === "tool_start" && withoutStart.has(event.seq)),
  );
}
