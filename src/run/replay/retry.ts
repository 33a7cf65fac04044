import type { ToolResult } from "../../base/result.ts";
import { type CallFacts, groupBy, inputsChangedSince, keyOf } from "./matching.ts";
import { mayHaveActed, type RecordedCall } from "./recorded-calls.ts";

export const isReusable = ({ start, end }: RecordedCall): boolean =>
  start.child !== undefined && end !== undefined && !end.result.isError;

/**
 * Marks results as stale. A stale result blocks the program's answer, so one that was already reused is not marked
 * again, or the model could never answer.
 */
function markOutdated(calls: RecordedCall[]): void {
  for (const call of calls) call.outdated = call.start.reuses === undefined;
}

/** The results of a failed program's subagent calls. The next program gets them for free if it makes the same calls. */
export class Offers {
  readonly #paid: Map<string, RecordedCall[]>;
  readonly #writes: RecordedCall[];
  #writeKeys: Set<string> | undefined;

  constructor(calls: RecordedCall[] = []) {
    this.#paid = groupBy(calls.filter(isReusable), ({ start }) => keyOf(start));
    this.#writes = calls.filter(({ start }) => start.readOnly === false);
  }

  /**
   * Takes the result of an equal call, unless its input files have changed. A subagent's own changes to them do not
   * count.
   */
  takeMatch(call: CallFacts): RecordedCall | undefined {
    const like = this.#paid.size > 0 ? this.#paid.get(keyOf(call)) : undefined;
    const isCurrent = (each: RecordedCall) =>
      inputsChangedSince(each.start, call, mayHaveActed(each) ? (each.endedAt ?? 0) : 0).length === 0;
    const at = like?.findIndex(isCurrent) ?? -1;
    return at < 0 ? undefined : like?.splice(at, 1)[0];
  }

  /**
   * Notes a write by the new program. If the failed program had not made that write, the offered results may be stale.
   */
  noteWrite(call: CallFacts): void {
    if (this.#paid.size === 0) return;
    this.#writeKeys ??= new Set(this.#writes.map(({ start }) => keyOf(start)));
    if (!this.#writeKeys.has(keyOf(call))) this.outdate();
  }

  /**
   * After a write, read-only subagents' results are dropped, so they run again. Others are kept and marked as stale,
   * because running them again would repeat their effects.
   */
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

/** Passes `Offers` from one program of a run or a client to the next program only. */
export class ProgramRetries {
  #offers = new Offers();

  /** Takes the offers, for a program that is starting. */
  take(): Offers {
    const offers = this.#offers;
    this.#offers = new Offers();
    return offers;
  }

  outdate(): void {
    this.#offers.outdate();
  }

  /**
   * Offers a program's results to the next one, if it failed, missed results, or gave an answer that may be refused.
   */
  afterProgram({ isError, program = {} }: ToolResult, calls: RecordedCall[], taken: Offers): void {
    const { incomplete, answer, untried } = program;
    if (!isError && !incomplete && !answer) return;
    const lastWrite = calls.findLastIndex(({ start }) => start.readOnly === false);
    const early = calls.slice(0, Math.max(0, lastWrite));
    markOutdated(early.filter(mayHaveActed));
    // A read-only subagent that can read only its input files is still offered, since their digests show any change.
    const stale = new Set(
      early.filter(({ start }) => start.readOnly && (start.readsMore || start.digests?.includes(""))),
    );
    const current = calls.filter((call) => !stale.has(call));
    this.#offers = new Offers([...this.#offers.remaining, ...(untried ? taken.remaining : []), ...current]);
  }

  /** Rebuilds, from a journal's calls, the offers that the run had when it stopped. */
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

/** Applies recorded calls to `offers`, using up those that they took. */
export function replayOffers(offers: Offers, calls: RecordedCall[]): void {
  for (const { start } of calls) {
    if (start.reuses !== undefined) offers.takeMatch(start);
    else if (start.readOnly === false) offers.noteWrite(start);
  }
}

/**
 * Subagent runs that failed for a transient reason after they may have had effects. An equal call resumes such a run.
 */
export class UnfinishedRuns {
  readonly #byChild = new Map<string, RecordedCall>();

  note(call: RecordedCall): void {
    const { child } = call.start;
    if (child && (call.end?.resumable ?? !call.end) && mayHaveActed(call)) this.#byChild.set(child, call);
    else if (child) this.#byChild.delete(child);
  }

  /** Takes the id of the unfinished run that an equal call started, if there is one. */
  takeMatch(call: CallFacts): string | undefined {
    const key = this.#byChild.size > 0 && keyOf(call);
    const [child] = (key && [...this.#byChild].find(([, { start }]) => keyOf(start) === key)) || [];
    if (child) this.#byChild.delete(child);
    return child;
  }
}
