import type { JournalEvent, ToolEnd, ToolStart } from "../../journal/events.ts";

/** A call and what became of it, over every time that its run was started or resumed. */
export interface RecordedCall {
  start: ToolStart;
  startedAt: number;
  /** Absent if the call was in flight when the run stopped. */
  end?: ToolEnd;
  endedAt?: number;
  /** For a program: the calls that it made. */
  calls: RecordedCall[];
  /** Orders the calls by when their results arrived. */
  rank?: number;
  /** How many times the call may have reached the tool. */
  sends: number;
  /** For a subagent's result that can be reused: something was written after it, so it may be stale. */
  outdated?: boolean;
  /** For a program: it changed the workspace through `node:fs`. */
  wroteDirectly?: boolean;
}

export const newCall = (start: ToolStart, at: number): RecordedCall => ({ start, startedAt: at, calls: [], sends: 1 });

export const mayHaveActed = ({ start, sends }: RecordedCall): boolean => start.readOnly !== true && sends > 0;

/**
 * Reads the model's own calls from a journal. `interrupted` are those whose results the model had not yet been given.
 */
export function readCalls(events: JournalEvent[]): { all: RecordedCall[]; interrupted: RecordedCall[] } {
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
    } else if (event.type === "direct_write") {
      const program = bySeq.get(event.program);
      if (program) program.wroteDirectly = true;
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

/** Journal version 1, known by its lack of `digests`, recorded a subagent that a limit had stopped as finished. */
const wasStopped = ({ start }: RecordedCall, { result }: ToolEnd) =>
  start.child !== undefined && start.digests === undefined && result.isError;
