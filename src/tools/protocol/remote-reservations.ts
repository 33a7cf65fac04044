import type { Claim, Ending, Requests, Reservation, Verdict } from "./reservation.ts";

/** How often a subagent repeats its open asks and the list of its requests. */
export const REPEAT_MS = 2000;
/** Repeats that a process may miss, while the way to it is open, before it is held to be dead. */
const MOST_MISSED = 6;

export interface Link {
  isOver(): boolean;
  /** Sends a word that means nothing. It rejects, or waits, while the way to the subagent is broken. */
  ping(): Promise<unknown>;
}

/** The reservations that a caller holds for one process that runs its subagent. */
export class RemoteReservations {
  readonly #link: Link;
  readonly #held = new Map<number, Reservation>();
  readonly #undecided = new Set<number>();
  #missed = 0;
  #watching = false;

  constructor(link: Link) {
    this.#link = link;
  }

  get isWaiting(): boolean {
    return this.#undecided.size > 0;
  }

  /** An ask may be repeated, and reserves once. */
  ask(number: number, reserve: () => Reservation): Promise<Verdict> {
    const known = this.#held.get(number);
    if (known) return known.verdict;
    const reservation = reserve();
    this.#hold(number, reservation);
    this.#undecided.add(number);
    void reservation.verdict.then(() => this.#undecided.delete(number));
    return reservation.verdict;
  }

  update({ open, ended }: Requests, reserve: (claim: Claim) => Reservation): void {
    for (const { number, claim, counted } of [...open, ...ended]) {
      if (claim?.sent && !this.#held.has(number)) this.#hold(number, reserve(claim));
      if (counted) this.#held.get(number)?.count(counted);
    }
    for (const { number, ending } of ended) this.#end(number, ending);
    const stillOpen = new Set(open.map(({ number }) => number));
    for (const number of this.#held.keys()) if (!stillOpen.has(number)) this.#end(number);
  }

  heard(): void {
    this.#missed = 0;
  }

  #hold(number: number, reservation: Reservation): void {
    this.#held.set(number, reservation);
    if (!this.#watching) this.#watchSoon();
  }

  #watchSoon(): void {
    this.#watching = true;
    setTimeout(() => void this.#watch(), REPEAT_MS).unref();
  }

  /**
   * A worker's death does not end the call, and its job may find no other worker while all of them wait for the
   * room that it holds. Silence alone is no sign of death, though: while a queue is down, its workers' requests go on.
   */
  async #watch(): Promise<void> {
    if (this.#link.isOver()) return;
    // The first may be a repeat that is only a little late.
    if (this.#missed++ > 0) await this.#link.ping().catch(() => this.heard());
    if (this.#missed > MOST_MISSED) for (const number of [...this.#held.keys()].toReversed()) this.#end(number);
    if (this.#held.size > 0) this.#watchSoon();
    else this.#watching = false;
  }

  #end(number: number, ending?: Ending): void {
    this.#held.get(number)?.end(ending);
    this.#held.delete(number);
  }
}
