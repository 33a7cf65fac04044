import type { RunEvent, ToolEnd, ToolStart } from "../../journal/events.ts";

/** A call and what became of it, over every time that its run was started or resumed. */
export interface RecordedCall {
  start: ToolStart;
  startedAt: number;
  /** Absent if the call was in flight when the run stopped. */
  end?: ToolEnd;
  endedAt?: number;
  /** For a program: the calls that it made. */
  calls: RecordedCall[];
  /** Counts the tool's answers, in the order in which they came. */
  rank?: number;
  /** How many of its starts may have reached the tool. */
  sends: number;
  /** For a subagent's result on offer: a write has come after it. */
  outdated?: boolean;
}

export const newCall = (start: ToolStart, at: number): RecordedCall => ({ start, startedAt: at, calls: [], sends: 1 });

export const mayHaveActed = ({ start, sends }: RecordedCall): boolean => start.readOnly !== true && sends > 0;

/** The model's own calls in a journal, and those of them whose results it has not yet been given. */
export function readCalls(events: RunEvent[]): { all: RecordedCall[]; interrupted: RecordedCall[] } {
  const all: RecordedCall[] = [];
  let interrupted: RecordedCall[] = [];
  let bySeq = new Map<number | undefined, RecordedCall>();
  for (const [rank, event] of events.entries()) {
    if (event.type === "message") [interrupted, bySeq] = [[], new Map()];
    else if (event.type === "tool_start") {
      const program = bySeq.get(event.program);
      const siblings = program?.calls ?? interrupted;
      const earlier = bySeq.get(event.reuses);
      const call = earlier && siblings.includes(earlier) ? earlier : newCall(event, event.at);
      if (call === earlier) startAgain(call, event);
      else siblings.push(call);
      if (call !== earlier && !program) all.push(call);
      bySeq.set(event.seq, call);
    } else if (event.type === "tool_end") {
      const call = bySeq.get(event.seq);
      if (call && event.unsent) call.sends--;
      if (call && !call.end && !event.interrupted && !wasStopped(call, event)) {
        Object.assign(call, { end: event, endedAt: event.at, rank });
      }
    }
  }
  return { all, interrupted };
}

function startAgain(call: RecordedCall, start: ToolStart): void {
  call.sends++;
  if (start.child === call.start.child) return;
  // Another run took the place of a subagent whose input had changed.
  Object.assign(call, { start: { ...start, clock: call.start.clock }, end: undefined });
}

/** Version 1 recorded as finished a subagent that a limit of the tree had stopped. It set no `digests`. */
const wasStopped = ({ start }: RecordedCall, { result }: ToolEnd) =>
  start.child !== undefined && start.digests === undefined && result.isError;
