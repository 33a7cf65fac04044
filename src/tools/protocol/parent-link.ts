import { type Deferred, deferred, onAbort } from "../../base/abort.ts";
import { NO_USAGE } from "../../base/usage.ts";
import { warn } from "../../base/warn.ts";
import type { Status } from "../../journal/events.ts";
import { hasRateLimited } from "../../models/retry.ts";
import { covers } from "./advance.ts";
import { type Admission, type Ask, type Caller, type Lineage, type Report, STILL_HERE } from "./lineage.ts";
import { OpenQuestions } from "./question-link.ts";
import { REPEAT_MS } from "./remote-reservations.ts";
import { type Claim, type ReservationEntry, type Verdict, WITHDRAWN } from "./reservation.ts";

/**
 * If an ask gets no answer for this long, the subagent goes ahead. Only a model request under a limit keeps waiting.
 */
const SILENCE_TIMEOUT_MS = 30_000;
const GATHER_MS = 25;

interface PendingAsk {
  ask: Ask & { claim?: Claim };
  verdict: Deferred<Verdict>;
  askedAt: number;
}

/** A subagent's end of the link to a caller in another process. `receiveReport` is the caller's end. */
export class ParentLink implements Caller {
  readonly lineage: Lineage;
  readonly questions = new OpenQuestions((questions) => this.#over || this.#post({ questions }));
  readonly ask = this.questions.ask;
  readonly #send: (report: Report) => void;
  readonly #signal: AbortSignal;
  readonly #asks = new Map<number, PendingAsk>();
  readonly #unsent = new Map<string, Status>();
  readonly #open = new Map<number, ReservationEntry>();
  #ended: ReservationEntry[] = [];
  #requestsChanged = false;
  #usage = NO_USAGE;
  #flushing: NodeJS.Timeout | undefined;
  #repeating: NodeJS.Timeout | undefined;
  #heardAt = 0;
  #hasAsked = false;
  #announced = false;
  #over = false;
  /**
   * Identifies this process, and numbers its asks. It comes from the clock, so a process that takes over uses new
   * numbers.
   */
  readonly #link = Date.now() * 1000;
  #numbers = this.#link;

  constructor(lineage: Lineage, send: (report: Report) => void, signal: AbortSignal) {
    this.lineage = lineage;
    this.#send = send;
    this.#signal = signal;
    onAbort(signal, () => this.#stopAsking());
  }

  /** Every message costs both processes time, so reports are gathered, and only a run's latest status is sent. */
  report: Caller["report"] = (usage, status) => {
    const hasSpent = usage !== this.#usage && (usage.requests > 0 || usage.runs > 1);
    this.#usage = usage;
    // A line of a script's log is not made stale by the next one.
    if (status && this.#unsent.get(status.id)?.note) this.#flush();
    if (status) this.#unsent.set(status.id, status);
    if (status?.id !== this.lineage.id || status.state === "running") return this.#flushSoon(hasSpent);
    clearTimeout(this.#flushing);
    this.#stopAsking();
    // The run has ended, and no report may follow its result. A successful run with no subagents can skip this last
    // one.
    if (!this.#announced || usage.runs > 1 || status.state !== "done") this.#flush();
    this.#over = true;
  };

  admit: Caller["admit"] = async (usage, ask) => {
    this.#usage = usage;
    if (this.#isCovered(ask) || !this.lineage.admits) return undefined;
    return (await this.#ask(++this.#numbers, ask)).refusal;
  };

  reserve: Caller["reserve"] = (usage, path, claim) => {
    this.#usage = usage;
    const ask = { kind: "request" as const, path, claim };
    const isSent = claim.sent || (this.#isCovered(ask) && !hasRateLimited(claim.provider));
    const number = ++this.#numbers;
    const entry: ReservationEntry = { number, ...(isSent && { claim: { ...claim, sent: true } }) };
    this.#open.set(number, entry);
    this.#keepRepeating();
    if (isSent) this.#changed(false);
    return {
      verdict: isSent ? Promise.resolve({}) : this.#ask(number, ask),
      count: (counted) => {
        if (!this.#open.has(number)) return;
        // Some providers send a count with every word. So only the first triggers a report, and later ones wait for the
        // next.
        if (entry.counted) this.#requestsChanged = true;
        else this.#changed(false);
        entry.counted = counted;
      },
      end: (ending) => {
        if (!this.#open.delete(number)) return;
        this.#decide(number, WITHDRAWN);
        this.#ended.push({ number, claim: entry.claim, ending });
        this.#changed(true);
      },
    };
  };

  tell: Caller["tell"] = (activity) => void (this.#over || this.#post({ activity }));

  answer({ number, refusal, busy }: Admission): void {
    this.#heardAt = Date.now();
    if (number !== STILL_HERE) this.#decide(number, { refusal, busy });
  }

  get #isLimited(): boolean {
    const { tokens, costUsd, requests } = this.lineage.left;
    return (tokens ?? costUsd ?? requests) !== undefined;
  }

  /**
   * Whether this request can go without asking. A new run's first one can, if no limit applies or an advance pays for
   * it.
   */
  #isCovered({ kind, claim }: PendingAsk["ask"]): boolean {
    const isFirst = !this.#hasAsked;
    this.#hasAsked = true;
    const isPaidFor = !this.#isLimited || (claim !== undefined && covers(this.lineage.advance, claim));
    return isFirst && kind === "request" && !this.lineage.resume && isPaidFor;
  }

  #ask(number: number, ask: PendingAsk["ask"]): Promise<Verdict> {
    if (this.#over || this.#signal.aborted) return Promise.resolve(WITHDRAWN);
    const verdict = deferred<Verdict>();
    this.#asks.set(number, { ask, verdict, askedAt: Date.now() });
    this.#keepRepeating();
    this.#post({ ask: { ...ask, number } });
    return verdict.promise;
  }

  #decide(number: number, verdict: Verdict): void {
    this.#asks.get(number)?.verdict.resolve(verdict);
    this.#asks.delete(number);
  }

  #stopAsking(): void {
    clearInterval(this.#repeating);
    for (const number of this.#asks.keys()) this.#decide(number, WITHDRAWN);
  }

  #keepRepeating(): void {
    if (!this.#over && !this.#signal.aborted) this.#repeating ??= setInterval(() => this.#repeat(), REPEAT_MS);
  }

  /** Sends the open asks and reservations again, because a queue can lose messages in either direction. */
  #repeat(): void {
    for (const [number, { ask, askedAt }] of this.#asks) {
      const isUnanswered = Date.now() - Math.max(askedAt, this.#heardAt) >= SILENCE_TIMEOUT_MS;
      // Under a limit, a request never goes without an answer, since its siblings may be waiting for the same budget.
      if (isUnanswered && !(ask.claim && this.#isLimited)) {
        this.#decide(number, {});
        continue;
      }
      if (isUnanswered) {
        warn(
          "a calling agent has not answered for 30 seconds, and model requests wait for it. " +
            "Check the queue, or that all of a caller's HTTP requests reach the same server.",
        );
      }
      this.#post({ ask: { ...ask, number } });
    }
    if (!this.lineage.reserves) return;
    this.#requestsChanged = true;
    this.#post({});
  }

  #changed(isUrgent: boolean): void {
    this.#requestsChanged = true;
    this.#flushSoon(isUrgent);
  }

  #flushSoon(isUrgent: boolean): void {
    if (this.#over || (this.#flushing && !isUrgent)) return;
    clearTimeout(this.#flushing);
    this.#flushing = setTimeout(() => this.#flush(), isUrgent ? 0 : GATHER_MS);
  }

  #flush(): void {
    this.#announced = true;
    clearTimeout(this.#flushing);
    this.#flushing = undefined;
    for (const status of this.#unsent.size > 0 ? this.#unsent.values() : [undefined]) this.#post({ status });
    this.#unsent.clear();
  }

  /** A request's end is sent together with its usage, so the caller never frees the budget before it knows the cost. */
  #post(report: Pick<Report, "status" | "ask" | "questions" | "activity">): void {
    const requests = this.#requestsChanged ? { open: [...this.#open.values()], ended: this.#ended } : undefined;
    if (requests) [this.#requestsChanged, this.#ended] = [false, []];
    this.#send({ usage: this.#usage, ...report, link: this.#link, requests });
  }
}
