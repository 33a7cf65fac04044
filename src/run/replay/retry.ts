import type { ToolResult } from "../../base/result.ts";
import { type CallFacts, groupBy, inputsChangedSince, keyOf } from "./matching.ts";
import { mayHaveActed, type RecordedCall } from "./recorded-calls.ts";

export const isReusable = ({ start, end }: RecordedCall): boolean =>
  start.child !== undefined && end !== undefined && !end.result.isError;

/** A result that was given again is not marked, or a model that has been told once could never answer. */
function markOutdated(calls: RecordedCall[]): void {
  for (const call of calls) call.outdated = call.start.reuses === undefined;
}

/** The subagent results that a failed program paid for. */
export class Offers {
  readonly #paid: Map<string, RecordedCall[]>;
  readonly #writes: RecordedCall[];
  #writeKeys: Set<string> | undefined;

  constructor(calls: RecordedCall[] = []) {
    this.#paid = groupBy(calls.filter(isReusable), ({ start }) => keyOf(start));
    this.#writes = calls.filter(({ start }) => start.readOnly === false);
  }

  /** Takes the result of a like call, unless its inputs have changed. One that can write may have changed them itself. */
  claim(call: CallFacts): RecordedCall | undefined {
    const like = this.#paid.size > 0 ? this.#paid.get(keyOf(call)) : undefined;
    const isCurrent = (each: RecordedCall) =>
      inputsChangedSince(each.start, call, mayHaveActed(each) ? (each.endedAt ?? 0) : 0).length === 0;
    const at = like?.findIndex(isCurrent) ?? -1;
    return at < 0 ? undefined : like?.splice(at, 1)[0];
  }

  /** A write that the failed program had not made may outdate what its subagents found. */
  noteWrite(call: CallFacts): void {
    if (this.#paid.size === 0) return;
    this.#writeKeys ??= new Set(this.#writes.map(({ start }) => keyOf(start)));
    if (!this.#writeKeys.has(keyOf(call))) this.outdate();
  }

  /** A subagent that only reads can run again. Any other would repeat what it did, so its result is kept and marked. */
  outdate(): void {
    for (const [key, calls] of this.#paid) {
      const kept = calls.filter(mayHaveActed);
      markOutdated(kept);
      this.#paid.set(key, kept);
    }
  }

  get remaining(): RecordedCall[] {
    return [...this.#writes, ...[...this.#paid.values()].flat()];
  }
}

/** What passes from one program of a run or a client to the next, and to no later one. */
export class Retries {
  #offers = new Offers();

  /** Hands the offers to a program that is starting. */
  take(): Offers {
    const offers = this.#offers;
    this.#offers = new Offers();
    return offers;
  }

  outdate(): void {
    this.#offers.outdate();
  }

  /** A retry is likely after a program that failed, missed results, or gave an answer that may be refused. */
  afterProgram({ isError, program = {} }: ToolResult, calls: RecordedCall[], taken: Offers): void {
    const { incomplete, answer, untried } = program;
    if (!isError && !incomplete && !answer) return;
    // An agent that only reads has no servers, so its inputs' digests show whether a write concerns it.
    const lastWrite = calls.findLastIndex(({ start }) => start.readOnly === false);
    markOutdated(calls.slice(0, Math.max(0, lastWrite)).filter(mayHaveActed));
    this.#offers = new Offers([...this.#offers.remaining, ...(untried ? taken.remaining : []), ...calls]);
  }

  /** Arrives at the offers that the run had when it stopped. */
  restore(calls: RecordedCall[]): void {
    for (const call of calls) {
      if (!call.end) continue;
      if (call.start.server === undefined && call.start.tool === "execute_code") {
        const taken = this.take();
        replayOffers(taken, call.calls);
        this.afterProgram(call.end.result, call.calls, taken);
      } else if (mayHaveActed(call)) this.outdate();
    }
  }
}

/** Uses up the offers as these recorded calls did. */
export function replayOffers(offers: Offers, calls: RecordedCall[]): void {
  for (const { start } of calls) {
    if (start.reuses !== undefined) offers.claim(start);
    else if (start.readOnly === false) offers.noteWrite(start);
  }
}

/** Subagents that stopped for a passing reason after they may have acted. The same call carries one on. */
export class UnfinishedRuns {
  readonly #byChild = new Map<string, RecordedCall>();

  note(call: RecordedCall): void {
    const { child } = call.start;
    if (child && (call.end?.resumable ?? !call.end) && mayHaveActed(call)) this.#byChild.set(child, call);
    else if (child) this.#byChild.delete(child);
  }

  /** Takes the run id of a like call. */
  claim(call: CallFacts): string | undefined {
    const key = this.#byChild.size > 0 && keyOf(call);
    const [child] = (key && [...this.#byChild].find(([, { start }]) => keyOf(start) === key)) || [];
    if (child) this.#byChild.delete(child);
    return child;
  }
}
