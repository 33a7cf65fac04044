import { deferred } from "../../base/abort.ts";
import {
  type Claim,
  type RequestEnding,
  type Reservation,
  type Verdict,
  WITHDRAWN,
} from "../../tools/protocol/reservation.ts";
import { WaitQueue } from "./wait-queue.ts";

/** If requests are waiting and none ends, one extra is let through after this long. The wait doubles each time. */
const FIRST_PROBE_MS = 1000;
const LONGEST_PROBE_MS = 60_000;
/** A provider's learned concurrency is forgotten after this long with no request. */
const FORGET_MS = 10_000;

interface ThrottledRequest {
  model: string;
  openedAt: number;
}

const throttles = new Map<string, Throttle>();

/**
 * Waits for one of a provider's concurrent slots. This runs in the process of a tree's root, which sees all of the
 * tree's requests. All trees in that process share the slots.
 */
export function reserveWithProvider(claim: Claim): Reservation {
  const throttle = throttles.get(claim.provider) ?? new Throttle(() => throttles.delete(claim.provider));
  throttles.set(claim.provider, throttle);
  return throttle.reserve(claim);
}

/** Finds out from its 429s how many requests a provider takes at once. */
class Throttle {
  #most = Infinity;
  #servedInARow = 0;
  #probeMs = FIRST_PROBE_MS;
  #probing: NodeJS.Timeout | undefined;
  readonly #idle: NodeJS.Timeout;
  readonly #servedAt = new Map<string, number>();
  readonly #queue: WaitQueue<ThrottledRequest> = new WaitQueue(() => this.#queue.open.size + 1 <= this.#most);

  constructor(forget: () => void) {
    this.#idle = setTimeout(() => this.#queue.open.size === 0 && forget(), FORGET_MS).unref();
  }

  reserve({ model, refusedMsAgo, sent }: Claim): Reservation {
    const entry = { model, openedAt: Infinity };
    const refusedAt = refusedMsAgo === undefined ? undefined : Date.now() - refusedMsAgo;
    const verdict = deferred<Verdict>();
    const onTurn = () => {
      verdict.resolve(refusedAt !== undefined && this.#wasBusy(model, refusedAt) ? { busy: true } : {});
      entry.openedAt = Date.now();
    };
    this.#queue.enter(entry, onTurn, sent);
    this.#probe();
    let ended = false;
    return {
      verdict: verdict.promise,
      count() {},
      end: (ending) => {
        if (ended) return;
        ended = true;
        verdict.resolve(WITHDRAWN);
        if (this.#queue.open.has(entry)) this.#learn(model, ending);
        this.#queue.leave(entry);
        this.#probe();
        this.#idle.refresh();
      },
    };
  }

  #wasBusy(model: string, since: number): boolean {
    if ((this.#servedAt.get(model) ?? 0) > since) return true;
    return [...this.#queue.open].some((other) => other.model === model && other.openedAt < since);
  }

  #learn(model: string, ending: RequestEnding | undefined): void {
    if (ending?.how === "served") {
      this.#servedAt.set(model, Date.now());
      // The limit grows by one over the first round of successes, and then doubles with each further round.
      this.#most += ++this.#servedInARow > this.#most ? 1 : 1 / Math.floor(this.#most);
      this.#probeMs = FIRST_PROBE_MS;
      this.#stopProbing();
    } else if (ending?.how === "rate_limited") {
      const others = this.#queue.open.size - 1;
      // If even a single request gets a 429, concurrency is not the cause, and queueing would only delay every run's
      // failure.
      const whenAlone = this.#servedInARow > 0 ? 1 : Infinity;
      this.#most = others > 0 ? Math.min(Math.floor(this.#most), others) : whenAlone;
      this.#servedInARow = 0;
    }
  }

  /**
   * Tries a higher limit now and then. Otherwise one stray 429 beside a slow request would block all until that ended.
   */
  #probe(): void {
    if (this.#queue.waiting === 0) return this.#stopProbing();
    this.#probing ??= setTimeout(() => {
      this.#probing = undefined;
      this.#probeMs = Math.min(2 * this.#probeMs, LONGEST_PROBE_MS);
      this.#most = Math.max(this.#most, this.#queue.open.size + 1);
      this.#queue.advance();
      this.#probe();
    }, this.#probeMs);
  }

  #stopProbing(): void {
    clearTimeout(this.#probing);
    this.#probing = undefined;
  }
}
