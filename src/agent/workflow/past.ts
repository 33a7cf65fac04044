import { totalTokens } from "../../base/usage.ts";
import type { JournalEvent, ToolEnd } from "../../journal/events.ts";
import { readRunSummary } from "../../tools/protocol/run-result.ts";

/**
 * A workflow's journal as its resume should see it. The script always runs again, since it may have been mended. An
 * agent that failed is tried again, unless one that the script called later has done anything, perhaps with the null.
 */
export function pastOfWorkflow(past: JournalEvent[]): JournalEvent[] {
  const withoutEnd = new Set<number>();
  const withoutStart = new Set<number>();
  const ends = new Map(past.flatMap((event) => (event.type === "tool_end" ? [[event.seq, event] as const] : [])));
  // Each attempt is judged by itself, from its end, so that a later resume comes to the same decisions about it.
  let lastAskedAt = 0;
  for (const event of past.toReversed()) {
    if (event.type === "run_start") lastAskedAt = 0;
    else if (event.type === "tool_start" && event.program === undefined) withoutEnd.add(event.seq);
    else if (event.type === "tool_start" && !didNothing(ends.get(event.seq))) {
      lastAskedAt = Math.max(lastAskedAt, event.askedAt ?? event.at);
    } else if (event.type === "tool_end" && event.result.isError && !event.interrupted && lastAskedAt < event.at) {
      withoutEnd.add(event.seq);
      if (didNothing(event)) withoutStart.add(event.seq);
    }
  }
  return past.filter(
    (event) =>
      !(event.type === "tool_end" && withoutEnd.has(event.seq)) &&
      !(event.type === "tool_start" && withoutStart.has(event.seq)),
  );
}

/** Whether a call failed before any model had replied to it. A resume can forget such a call. */
function didNothing(end: ToolEnd | undefined): boolean {
  if (!end?.result.isError) return false;
  const usage = readRunSummary(end.result)?.usage;
  return end.unsent === true || (!end.interrupted && usage !== undefined && totalTokens(usage) === 0);
}
