import { AbortScope } from "../../base/abort.ts";
import { type JsonObject, objectOr } from "../../base/json.ts";
import { Clocks } from "../../base/time-limit.ts";
import { warn } from "../../base/warn.ts";
import { type Answer, NO_ANSWER } from "../protocol/question.ts";
import type { CallContext } from "../tool.ts";

/** Takes one server's requests for input to the person for whom its calls are being made. */
export class Forms {
  /** The timeouts of the server's calls, which pause while a form is open. */
  readonly clocks = new Clocks();
  readonly #server: string;
  readonly #calls = new Set<CallContext>();

  constructor(server: string) {
    this.#server = server;
  }

  /** Returns the function to call when the call has ended. */
  track(call: CallContext): () => void {
    this.#calls.add(call);
    return () => void this.#calls.delete(call);
  }

  /** A request does not say which call it is for. So unless `call` is given, all in flight must be for one tree. */
  async ask(params: JsonObject, signal: AbortSignal, call?: CallContext): Promise<Answer> {
    const calls = call ? [call] : [...this.#calls];
    const newest = calls.at(-1);
    if (calls.some(({ person }) => person?.tree !== newest?.person?.tree)) {
      warn(
        `server "${this.#server}" asked for input while it had calls from several trees, so nobody was asked. Set perRun on it.`,
      );
      return NO_ANSWER;
    }
    if (!newest?.person || params.mode === "url") return NO_ANSWER;
    using stop = new AbortScope(signal, calls.length === 1 ? newest.signal : undefined);
    const form = { server: this.#server, message: String(params.message), schema: objectOr(params.requestedSchema) };
    const { action, content = {} } = await this.clocks.pauseDuring(newest.person.ask(form, stop.signal));
    return action === "accept" ? { action, content } : { action };
  }
}
