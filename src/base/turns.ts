import { aborted, deferred, orAbort } from "./abort.ts";

/** Lets work that has the same key go one after another, in the order that it came. */
export class Turns {
  readonly #last = new Map<string, Promise<unknown>>();

  run<Value>(key: string, work: () => Promise<Value>): Promise<Value> {
    const result = (this.#last.get(key) ?? Promise.resolve()).then(work);
    const ended: Promise<unknown> = result
      .catch(() => {})
      .then(() => this.#last.get(key) === ended && this.#last.delete(key));
    this.#last.set(key, ended);
    return result;
  }

  /** Resolves when the earlier turns have ended. This one ends when `signal` aborts. */
  take(key: string, signal: AbortSignal): Promise<void> {
    const begun = deferred();
    void this.run(key, () => {
      begun.resolve();
      return aborted(signal);
    });
    return orAbort(begun.promise, signal);
  }
}
