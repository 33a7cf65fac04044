import type { Claim, RequestEnding, Reservation, ReservationReport, Verdict } from "./reservation.ts";

/** How often a subagent repeats its open asks and the list of its requests. */
export const REPEAT_MS = 2000;
/** A subagent's process is assumed dead after missing this many repeats, provided that our pings could be sent. */
const MOST_MISSED = 6;

export interface Link {
  isOver(): boolean;
  /** Sends a message that has no effect. It rejects or hangs while the connection to the subagent is down. */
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

  update({ open, ended }: ReservationReport, reserve: (claim: Claim) => Reservation): void {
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
   * Frees the reservations of a process that has gone silent. A worker's death does not end the call, and the other
   * workers might all be waiting for the budget that it held. Silence counts only while pings can be sent, because
   * workers' requests go on while the queue is down.
   */
  async #watch(): Promise<void> {
    if (this.#link.isOver()) return;
    // No ping is sent after the first miss, which may be only a late repeat.
    if (this.#missed++ > 0) await this.#link.ping().catch(() => this.heard());
    if (this.#missed > MOST_MISSED) for (const number of [...this.#held.keys()].toReversed()) this.#end(number);
    if (this.#held.size > 0) this.#watchSoon();
    else this.#watching = false;
  }

  #end(number: number, ending?: RequestEnding): void {
    this.#held.get(number)?.end(ending);
    this.#held.delete(number);
  }
}
