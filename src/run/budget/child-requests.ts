import { addUsage, NO_USAGE, type Usage } from "../../base/usage.ts";
import { type Advance, ADVANCE_HELD_MS, advanceLike } from "../../tools/protocol/advance.ts";
import type { Claim, Reservation } from "../../tools/protocol/reservation.ts";
import type { Tool } from "../../tools/tool.ts";
import type { Ledger } from "./ledger.ts";

interface OpenRequest {
  /** The subagent's usage before this request. */
  before: Usage;
  counted: Usage;
}

/** For each subagent, the first request of its most recent run. The next run's advance is sized from it. */
const firstClaims = new WeakMap<Tool, Claim>();

/** The reservations held for one call of a subagent. All end with the call, even if the subagent dies. */
export class ChildRequests {
  readonly #ledger: Ledger;
  readonly #open = new Map<Reservation, OpenRequest>();
  readonly advance: Advance | undefined;
  /** Set until a new run's first request arrives, which is then remembered in `firstClaims`. */
  #fresh: Tool | undefined;
  #endAdvance = () => {};

  constructor(ledger: Ledger, tool: Tool, isResumed: boolean) {
    this.#ledger = ledger;
    this.#fresh = isResumed ? undefined : tool;
    const like = this.#fresh && firstClaims.get(tool);
    const advance = like?.size && advanceLike(like.size);
    const free = like && advance && ledger.holdAhead({ ...like, size: advance.size });
    if (!free) return;
    this.advance = advance;
    const timer = setTimeout(free, ADVANCE_HELD_MS);
    this.#endAdvance = () => {
      clearTimeout(timer);
      free();
    };
  }

  reserve(before: Usage, path: string[], claim: Claim): Reservation {
    if (this.#fresh) firstClaims.set(this.#fresh, claim);
    this.#fresh = undefined;
    // If the request was sent on the advance, it is reserved before the advance is freed, so that no other takes that
    // budget. Otherwise the advance is freed first, or the request might wait for it.
    if (!claim.sent) this.#endAdvance();
    const reservation = this.#ledger.reserve(path, claim);
    this.#endAdvance();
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

  /**
   * Ends every open reservation. A successful run with no subagents does not report its last request's end, to save a
   * message, so its `final` usage is passed here instead.
   */
  endAll(final: Usage | undefined): void {
    // Newest first. Ending the oldest first would admit the waiting ones just before they too are ended.
    for (const [reservation, { before }] of [...this.#open].toReversed()) {
      reservation.end(final && { how: "served", inputTokens: final.inputTokens - before.inputTokens });
    }
    this.#open.clear();
    this.#endAdvance();
  }
}
