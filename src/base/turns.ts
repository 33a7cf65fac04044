import { aborted, orAbort } from "./abort.ts";

/** Lets those who give the same key go one after another, in the order that they came. */
export class Turns {
  readonly #last = new Map<string, Promise<unknown>>();

  /** Resolves when the earlier turns have ended. This one ends when `signal` aborts. */
  async take(key: string, signal: AbortSignal): Promise<void> {
    const before = this.#last.get(key) ?? Promise.resolve();
    const turn: Promise<unknown> = before
      .then(() => aborted(signal))
      .then(() => this.#last.get(key) === turn && this.#last.delete(key));
    this.#last.set(key, turn);
    await orAbort(before, signal);
  }
}
