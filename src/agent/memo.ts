import { canonicalJson, type JsonObject, objectOr } from "../base/json.ts";
import type { ToolResult } from "../base/result.ts";
import { PROGRAM_META } from "../code/meta.ts";
import type { RunEvent, ToolEnd, ToolStart } from "../runs/events.ts";

export interface Remembered {
  start: ToolStart;
  /** Absent if the call was in flight when the run stopped. */
  result?: ToolResult;
}

export type Offers = Map<string, Remembered[]>;

const keyOf = (server: string | undefined, tool: string, args: JsonObject) => canonicalJson([server, tool, args]);
const isPaidFor = ({ start, result }: Remembered) =>
  start.child !== undefined && result !== undefined && !result.isError;

/**
 * Calls that need not be made again: the subagent results of a program that went wrong, and all of a turn that a
 * crash interrupted. They are matched by content and occurrence, since a program's order varies from run to run.
 * It is built from events alone, so a replayed journal gives the same memo as the live run had.
 */
export class Memo {
  /** The calls of this turn. */
  readonly #turn = new Map<number, Remembered>();
  readonly #programs = new Set<number>();
  readonly #offered: Offers;

  constructor(offered: Offers = new Map()) {
    this.#offered = offered;
  }

  /** Takes the earliest like call that is on offer. */
  claim(server: string | undefined, tool: string, args: JsonObject): Remembered | undefined {
    if (this.#offered.size === 0) return undefined;
    const key = keyOf(server, tool, args);
    const found = this.#offered.get(key);
    if (found?.length === 1) this.#offered.delete(key);
    return found?.shift();
  }

  /** While live, only subagent calls can be wanted again, so other results are not held. */
  apply(event: RunEvent, replaying: boolean): void {
    if (event.type === "tool_start") {
      const taken =
        replaying && event.reuses !== undefined ? this.claim(event.server, event.tool, event.arguments) : undefined;
      if (event.program !== undefined) this.#programs.add(event.program);
      if (replaying || event.child !== undefined) this.#turn.set(event.seq, { start: event, result: taken?.result });
    } else if (event.type === "tool_end") this.#finish(event);
    else if (event.type === "run_start") this.#offer(() => true);
    else if (event.type === "model_end") {
      this.#turn.clear();
      for (const [key, calls] of this.#offered) {
        if (calls.some(isPaidFor)) this.#offered.set(key, calls.filter(isPaidFor));
        else this.#offered.delete(key);
      }
    }
  }

  #finish({ seq, result, interrupted }: ToolEnd): void {
    if (interrupted) return;
    const call = this.#turn.get(seq);
    if (call) call.result = result;
    if (!this.#programs.delete(seq)) return;
    const { incomplete, answer } = objectOr(result._meta?.[PROGRAM_META]);
    if (result.isError || incomplete || answer) this.#offer((each) => each.start.program === seq && isPaidFor(each));
    for (const [other, each] of this.#turn) if (each.start.program === seq) this.#turn.delete(other);
  }

  #offer(wanted: (call: Remembered) => boolean): void {
    for (const [seq, call] of this.#turn) {
      if (!wanted(call)) continue;
      const key = keyOf(call.start.server, call.start.tool, call.start.arguments);
      const calls = this.#offered.get(key) ?? [];
      this.#offered.set(key, calls);
      calls.push(call);
      this.#turn.delete(seq);
    }
  }
}
