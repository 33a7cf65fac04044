import type { Claim, RequestEnding, RequestSize } from "../../tools/protocol/reservation.ts";
import { WaitQueue } from "./wait-queue.ts";

/** What remains of a run's limits after all that has been spent. Open requests have not been subtracted yet. */
export interface Remaining {
  tokens: number;
  costUsd: number;
  requests: number;
}

/** Lets a model request go when its worst case, added to those of the open requests, fits in one run's limits. */
export class BudgetGate {
  readonly #left: () => Remaining;
  readonly #queue = new WaitQueue<Claim>((claim) => this.#fits(claim));
  /** By `Size.key`, the most input tokens that a provider has counted beyond what was expected. */
  readonly #surplus = new Map<string, number>();

  constructor(left: () => Remaining) {
    this.#left = left;
  }

  enter(claim: Claim, onTurn: () => void): void {
    this.#queue.enter(claim, onTurn, claim.sent);
  }

  /** Admits a claim only if nothing is waiting and two such claims would fit. Returns whether it did. */
  enterIfAmple(claim: Claim): boolean {
    if (this.#queue.waiting > 0 || !this.#fits(claim, claim)) return false;
    this.#queue.enter(claim, () => {}, true);
    return true;
  }

  leave(claim: Claim, ending: RequestEnding | undefined): void {
    const { size } = claim;
    if (size && ending?.inputTokens) {
      this.#surplus.set(size.key, Math.max(this.#surplus.get(size.key) ?? 0, ending.inputTokens - size.expected));
    }
    this.#queue.leave(claim);
  }

  #fits(...claims: Claim[]): boolean {
    let { tokens, costUsd, requests } = this.#left();
    if (this.#queue.open.size >= requests) return false;
    if (tokens === Infinity && costUsd === Infinity) return true;
    // The sum is not cached, because a new `#surplus` changes the worst case of requests that are already open.
    for (const { size } of [...this.#queue.open, ...claims]) {
      if (!size) continue;
      const input = this.#mostInput(size);
      tokens -= input + size.output;
      costUsd -= input * size.usdPerInputToken + size.otherUsd;
    }
    return tokens >= 0 && costUsd >= 0;
  }

  #mostInput({ key, input, ceiling }: RequestSize): number {
    const surplus = this.#surplus.get(key);
    return surplus === undefined ? ceiling : input + surplus;
  }
}
