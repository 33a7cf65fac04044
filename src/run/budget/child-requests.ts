import { addUsage, NO_USAGE, type Usage } from "../../base/usage.ts";
import { type Advance, ADVANCE_HELD_MS, advanceLike } from "../../tools/protocol/advance.ts";
import type { Claim, Reservation } from "../../tools/protocol/reservation.ts";
import type { Tool } from "../../tools/tool.ts";
import type { Ledger } from "./ledger.ts";

interface OpenRequest {
  /** The subagent's usage when it asked. */
  before: Usage;
  counted: Usage;
}

/** The first request of each subagent's last run. */
const firstClaims = new WeakMap<Tool, Claim>();

/** The reservations of one call of a subagent. None outlasts the call, whatever becomes of the subagent. */
export class ChildRequests {
  readonly #ledger: Ledger;
  readonly #open = new Map<Reservation, OpenRequest>();
  readonly advance: Advance | undefined;
  /** The subagent, until the first request of a fresh run has come. */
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
    // A request that used the advance takes its place before the room is freed. Any other must not wait behind it.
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

  /** `final` is the usage of a lone run that succeeded. It saves a message by leaving its last request to its result. */
  endAll(final: Usage | undefined): void {
    // The latest first, so that those that wait are not let in just before they end.
    for (const [reservation, { before }] of [...this.#open].toReversed()) {
      reservation.end(final && { how: "served", inputTokens: final.inputTokens - before.inputTokens });
    }
    this.#open.clear();
    this.#endAdvance();
  }
}
