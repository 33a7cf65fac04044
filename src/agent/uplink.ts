import { deferred, orAbort, within } from "../base/abort.ts";
import type { Failure } from "../base/errors.ts";
import { NO_USAGE } from "../base/usage.ts";
import type { Status } from "../runs/events.ts";
import type { Admission, Caller, Lineage, Report } from "../tools/lineage.ts";

/** How long a subagent waits for its caller's answer before it goes on by its own allowance. */
const PATIENCE_MS = 30_000;
const GATHER_MS = 25;

/** A subagent's end of a link that crosses a process boundary. */
export class Uplink implements Caller {
  readonly lineage: Lineage;
  readonly #send: (report: Report) => void;
  readonly #signal: AbortSignal;
  readonly #waiting = new Map<number, (refusal: Failure | undefined) => void>();
  readonly #unsent = new Map<string, Status>();
  #usage = NO_USAGE;
  #flushing: NodeJS.Timeout | undefined;
  #hasAsked = false;
  #announced = false;
  /** A run that another worker resumes must not repeat its numbers. */
  #asks = Date.now() * 1000;

  constructor(lineage: Lineage, send: (report: Report) => void, signal: AbortSignal) {
    this.lineage = lineage;
    this.#send = send;
    this.#signal = signal;
  }

  /** Every message costs both processes time, so reports are gathered, and only a run's latest status is sent. */
  report: Caller["report"] = (usage, status) => {
    const hasSpent = usage !== this.#usage && (usage.requests > 0 || usage.runs > 1);
    this.#usage = usage;
    if (status) this.#unsent.set(status.id, status);
    const isLast = status?.id === this.lineage.id && status.state !== "running";
    if (hasSpent || isLast) clearTimeout(this.#flushing);
    // The result follows at once, and nothing may follow it. For a run without subagents, it says all there is to say.
    if (isLast) return this.#announced && usage.runs === 1 && status.state === "done" ? undefined : this.#flush();
    if (hasSpent || !this.#flushing) this.#flushing = setTimeout(() => this.#flush(), hasSpent ? 0 : GATHER_MS);
  };

  #flush(): void {
    this.#announced = true;
    this.#flushing = undefined;
    for (const status of this.#unsent.size > 0 ? this.#unsent.values() : [undefined]) {
      this.#send({ usage: this.#usage, status });
    }
    this.#unsent.clear();
  }

  admit: Caller["admit"] = async (usage, ask) => {
    const { admits, resume, left } = this.lineage;
    // With no budget to keep, the admission of the run itself covers its first request.
    const covered =
      !this.#hasAsked && !resume && ask.kind === "request" && left.tokens === undefined && left.costUsd === undefined;
    this.#hasAsked = true;
    if (!admits || covered) return undefined;

    const number = ++this.#asks;
    const answer = deferred<Failure | undefined>();
    this.#waiting.set(number, answer.resolve);
    const send = () => this.#send({ usage, ask: { ...ask, number } });
    // A queue can lose the ask or its answer.
    const repeating = setInterval(send, 2000);
    send();
    try {
      return await within(PATIENCE_MS, orAbort(answer.promise, this.#signal));
    } catch {
      return { code: "cancelled", message: "the calling run has stopped." };
    } finally {
      clearInterval(repeating);
      answer.resolve(undefined);
      this.#waiting.delete(number);
    }
  };

  answer({ number, refusal }: Admission): void {
    this.#waiting.get(number)?.(refusal);
  }
}
