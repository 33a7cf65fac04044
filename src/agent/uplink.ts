import { deferred, orAbort, within } from "../base/abort.ts";
import type { Failure } from "../base/errors.ts";
import type { Admission, Caller, Lineage, Report } from "../tools/lineage.ts";

/** How long a subagent waits for its caller's answer before it goes on by its own allowance. */
const PATIENCE_MS = 30_000;

/** A subagent's end of a link that crosses a process boundary. */
export class Uplink implements Caller {
  readonly lineage: Lineage;
  readonly #send: (report: Report) => void;
  readonly #signal: AbortSignal;
  readonly #waiting = new Map<number, (refusal: Failure | undefined) => void>();
  /** A run that another worker resumes must not repeat its numbers. */
  #asks = Date.now() * 1000;

  constructor(lineage: Lineage, send: (report: Report) => void, signal: AbortSignal) {
    this.lineage = lineage;
    this.#send = send;
    this.#signal = signal;
  }

  report: Caller["report"] = (usage, status) => this.#send({ usage, status });

  admit: Caller["admit"] = async (usage, ask) => {
    if (!this.lineage.admits) return undefined;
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
