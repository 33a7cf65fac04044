import { deferred } from "../../base/abort.ts";
import type { Tool } from "../../tools/tool.ts";

interface Ticket {
  /** Resolves when the call may start. */
  ready?: Promise<unknown>;
  leave(): void;
}

/**
 * Orders the calls of one reply or one program. Calls that their server marks as writing run one after another. A call
 * marked as read-only keeps its order relative to that server's writes. Unmarked calls wait for nothing.
 */
export class WriteOrder {
  #lastWrite: Promise<unknown> | undefined;
  readonly #servers = new Map<string | undefined, { lastWrite?: Promise<unknown>; reads: Set<Promise<unknown>> }>();

  enter({ server, readOnly }: Tool): Ticket {
    if (readOnly === undefined) return { leave() {} };
    const state = this.#servers.get(server) ?? { reads: new Set() };
    this.#servers.set(server, state);
    const left = deferred();
    if (readOnly) {
      state.reads.add(left.promise);
      return { ready: state.lastWrite, leave: () => void (state.reads.delete(left.promise) && left.resolve()) };
    }
    const ready = Promise.all([this.#lastWrite, ...state.reads]).then(() => {});
    this.#lastWrite = state.lastWrite = ready.then(() => left.promise);
    return { ready, leave: left.resolve };
  }
}
