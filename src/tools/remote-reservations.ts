import type { Claim, Ending, Requests, Reservation, Verdict } from "./reservation.ts";

/** How often a subagent repeats its open asks and the list of its requests. */
export const REPEAT_MS = 2000;
/** After this much silence, a process whose run another has taken over is held to be dead. */
const SILENCE_MS = 2.5 * REPEAT_MS;

/** The reservations that a caller holds for one process that runs its subagent. */
export class RemoteReservations {
  readonly #held = new Map<number, Reservation>();
  readonly #undecided = new Set<number>();
  #heardAt = Date.now();
  #expiry: NodeJS.Timeout | undefined;

  get isWaiting(): boolean {
    return this.#undecided.size > 0;
  }

  /** An ask may be repeated, and reserves once. */
  ask(number: number, reserve: () => Reservation): Promise<Verdict> {
    const known = this.#held.get(number);
    if (known) return known.verdict;
    const reservation = reserve();
    this.#held.set(number, reservation);
    this.#undecided.add(number);
    void reservation.verdict.then(() => this.#undecided.delete(number));
    return reservation.verdict;
  }

  update({ open, ended }: Requests, reserve: (claim: Claim) => Reservation): void {
    for (const { number, claim, counted } of [...open, ...ended]) {
      if (claim?.sent && !this.#held.has(number)) this.#held.set(number, reserve(claim));
      if (counted) this.#held.get(number)?.count(counted);
    }
    for (const { number, ending } of ended) this.#end(number, ending);
    const stillOpen = new Set(open.map(({ number }) => number));
    for (const number of this.#held.keys()) if (!stillOpen.has(number)) this.#end(number);
  }

  heard(): void {
    this.#heardAt = Date.now();
    if (this.#expiry) this.replaced();
  }

  /**
   * Another process speaks for the run now. Silence alone would not do as a sign of death: while a queue is down,
   * its workers' requests go on. Nor would the newcomer alone, for a worker that lost its job may still be at it.
   */
  replaced(): void {
    clearTimeout(this.#expiry);
    const endAll = () => [...this.#held.keys()].toReversed().forEach((number) => this.#end(number));
    this.#expiry = setTimeout(endAll, Math.max(0, this.#heardAt + SILENCE_MS - Date.now())).unref();
  }

  #end(number: number, ending?: Ending): void {
    this.#held.get(number)?.end(ending);
    this.#held.delete(number);
  }
}
