import { addUsage, NO_USAGE, type Usage } from "../../base/usage.ts";
import type { Claim, Reservation } from "../../tools/reservation.ts";
import type { Ledger } from "../ledger.ts";

interface Open {
  /** The subagent's usage when it asked. */
  before: Usage;
  counted: Usage;
}

/** The reservations of one call of a subagent. None outlasts the call, whatever becomes of the subagent. */
export class ChildRequests {
  readonly #ledger: Ledger;
  readonly #open = new Map<Reservation, Open>();

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  reserve(before: Usage, path: string[], claim: Claim): Reservation {
    const reservation = this.#ledger.reserve(path, claim);
    const open = { before, counted: NO_USAGE };
    this.#open.set(reservation, open);
    return {
      verdict: reservation.verdict,
      count(usage) {
        open.counted = usage;
        reservation.count(usage);
      },
      end: (ending) => {
        this.#open.delete(reservation);
        reservation.end(ending);
      },
    };
  }

  /** What providers have counted for requests that have not ended. */
  counted(): Usage {
    return [...this.#open.values()].reduce((sum, { counted }) => addUsage(sum, counted), NO_USAGE);
  }

  /** `final` is the usage of a lone run that succeeded. It saves a message by leaving its last request to its result. */
  endAll(final: Usage | undefined): void {
    // The latest first, so that those that wait are not let in just before they end.
    for (const [reservation, { before }] of [...this.#open].toReversed()) {
      reservation.end(final && { how: "served", inputTokens: final.inputTokens - before.inputTokens });
    }
    this.#open.clear();
  }
}
