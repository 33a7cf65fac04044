import { type Deferred, deferred } from "../../base/abort.ts";
import { groupBy } from "./matching.ts";
import { mayHaveActed, type RecordedCall } from "./recorded-calls.ts";

/** How much longer than it ever took before we wait for a program's next recorded call. */
const EXTRA_WAIT_MS = 5000;

/**
 * The calls that a reply or a program had made when its run was interrupted, for it to make again. Their results are
 * handed back in the order in which they first came, so that a program takes the same course. Any other call waits
 * until the record is used up: only then is it known to be a new call, and not an old one in another form.
 */
export class Replay {
  readonly #unclaimed: Map<string, RecordedCall[]>;
  /** Finished calls whose results have not been handed back, the next one last. */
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

  /** Takes the earliest recorded call with this key. `ready` resolves when it is that call's turn, or a new call's. */
  claim(key: string): { earlier?: RecordedCall; ready: Promise<void> } {
    const earlier = this.#unclaimed.get(key)?.shift();
    if (this.#unclaimed.get(key)?.length === 0) this.#unclaimed.delete(key);
    const turn = earlier?.end && this.#due.length > 0 ? deferred() : undefined;
    if (earlier && turn) this.#claimed.set(earlier, turn);
    if (earlier) clearTimeout(this.#timer);
    if (earlier || !this.#timer) this.#timer = setTimeout(() => this.stopWaiting(), this.#timeoutMs);
    // The caller must be waiting before any turn is given, or it would lose its place.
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

/** The longest that passed before a call with nothing else happening, as when a program sleeps. */
function longestPause(calls: RecordedCall[]): number {
  const starts = new Set(calls.map(({ startedAt }) => startedAt));
  const times = [...starts, ...calls.flatMap(({ endedAt }) => endedAt ?? [])].toSorted((a, b) => a - b);
  const longest = times.reduce(
    (most, time, at) => Math.max(most, starts.has(time) ? time - (times[at - 1] ?? time) : 0),
    0,
  );
  // The time between a crash and a resume is among them.
  return Math.min(longest, 60_000);
}
