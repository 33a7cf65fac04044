import { type Deferred, deferred } from "../../base/abort.ts";
import { groupBy } from "./matching.ts";
import { mayHaveActed, type RecordedCall } from "./recorded-calls.ts";

/** A replay waits for the program's next recorded call as long as its longest recorded pause, plus this. */
const EXTRA_WAIT_MS = 5000;

/**
 * Replays the calls that a reply or a program had made when its run was interrupted. Results are returned in their
 * original order, so that a program takes the same course. A call that is not in the record waits until the record is
 * used up: only then is it known to be new, and not a recorded call with slightly different arguments.
 */
export class Replay {
  readonly #unclaimed: Map<string, RecordedCall[]>;
  /** The finished calls whose results are still to be returned, in reverse order. */
  readonly #due: RecordedCall[];
  readonly #claimed = new Map<RecordedCall, Deferred<void>>();
  readonly #caughtUp = deferred();
  readonly #timeoutMs: number;
  #timer: NodeJS.Timeout | undefined;

  constructor(calls: RecordedCall[], keyOf: (call: RecordedCall) => string) {
    this.#unclaimed = groupBy(calls, keyOf);
    this.#due = calls.filter(({ end }) => end).toSorted((a, b) => (b.rank ?? 0) - (a.rank ?? 0));
    this.#timeoutMs = EXTRA_WAIT_MS + longestPause(calls);
    if (calls.length === 0) this.#caughtUp.resolve();
  }

  /** Takes the earliest recorded call with this key, if there is one. `ready` resolves when the call may go on. */
  takeMatch(key: string): { earlier?: RecordedCall; ready: Promise<void> } {
    const earlier = this.#unclaimed.get(key)?.shift();
    if (this.#unclaimed.get(key)?.length === 0) this.#unclaimed.delete(key);
    const turn = earlier?.end && this.#due.length > 0 ? deferred() : undefined;
    if (earlier && turn) this.#claimed.set(earlier, turn);
    if (earlier) clearTimeout(this.#timer);
    if (earlier || !this.#timer) this.#timer = setTimeout(() => this.stopWaiting(), this.#timeoutMs);
    // Deferred, so that the caller is already awaiting `ready` when it resolves. Otherwise results could arrive out of
    // order.
    queueMicrotask(() => this.#advance());
    return { earlier, ready: (turn ?? this.#caughtUp).promise };
  }

  #advance(): void {
    for (let next = this.#due.at(-1); next && this.#claimed.has(next); next = this.#due.at(-1)) {
      this.#claimed.get(next)?.resolve();
      this.#due.pop();
    }
    if (this.#unclaimed.size === 0) this.stopWaiting();
  }

  stopWaiting(): void {
    clearTimeout(this.#timer);
    for (const call of this.#due.splice(0).toReversed()) this.#claimed.get(call)?.resolve();
    this.#caughtUp.resolve();
  }

  /** The recorded calls that may have had an effect, and that have not been made again. */
  missed(): RecordedCall[] {
    return [...this.#unclaimed.values()].flat().filter(mayHaveActed);
  }
}

/** The longest idle time before any of these calls, as when a program sleeps. */
function longestPause(calls: RecordedCall[]): number {
  const starts = new Set(calls.map(({ startedAt }) => startedAt));
  const times = [...starts, ...calls.flatMap(({ endedAt }) => endedAt ?? [])].toSorted((a, b) => a - b);
  const longest = times.reduce(
    (most, time, at) => Math.max(most, starts.has(time) ? time - (times[at - 1] ?? time) : 0),
    0,
  );
  // Capped, because the time between a crash and its resume also looks like a pause.
  return Math.min(longest, 60_000);
}
