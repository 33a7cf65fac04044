import { randomBytes } from "node:crypto";
import type { ToolResult } from "../../base/result.ts";
import { plural } from "../../base/text.ts";
import { warn } from "../../base/warn.ts";
import { fullName, type ProgramRecording } from "../../tools/tool.ts";
import { type CallFacts, keyOf } from "../replay/matching.ts";
import {
  describeDropped,
  describeMissed,
  describeOffer,
  describeOutdated,
  describeProgress,
  describeReused,
  describeUnknown,
  showCall,
  withNotes,
} from "../replay/notes.ts";
import type { RecordedCall } from "../replay/recorded-calls.ts";
import { Replay } from "../replay/resume.ts";
import { Offers } from "../replay/retry.ts";
import { WriteOrder } from "./write-order.ts";

/** The state shared by the calls of one model reply, or by the calls of one program. */
export class CallScope {
  readonly order = new WriteOrder();
  /** Present while an interrupted reply or program is being replayed. */
  readonly replay: Replay | undefined;
  /** The calls so far, with those that were recorded before an interruption. */
  readonly calls: RecordedCall[];
  /** The calls that are being made now. */
  readonly #inFlight = new Set<Promise<unknown>>();
  /** Tools with a call whose outcome is unknown after a resume. The program's further calls of them are held back. */
  readonly #unknown = new Set<string>();
  /** Warnings that the model must read before its answer is accepted. */
  readonly cautions = new Set<string>();
  /** The subagent results that this program can reuse from the one before. */
  offers = new Offers();
  /** How many calls reused a result from the previous program. */
  reused = 0;
  /** The reused results that a later write may have made stale. */
  readonly outdated: RecordedCall[] = [];
  /** Calls that could have had an effect, but were never made because the program ended while they were queued. */
  readonly dropped: CallFacts[] = [];
  /** For a program: the `seq` of its own call, and its working folder. */
  program: number | undefined;
  folder: string | undefined;
  readonly #earlierFolders: (string | undefined)[];
  #clock: number[] = [];

  constructor(recorded: RecordedCall[] = []) {
    this.calls = [...recorded];
    this.#earlierFolders = [...new Set(recorded.map(({ start }) => start.folder))];
    this.replay = recorded.length > 0 ? new Replay(recorded, ({ start }) => this.keyOf(start)) : undefined;
  }

  /**
   * The key by which a call is matched with its record: the id for a model's call, and the arguments for a program's.
   */
  keyOf(call: CallFacts & { callId?: string }): string {
    return call.callId ?? keyOf(call, [...this.#earlierFolders, this.folder]);
  }

  track(call: Promise<ToolResult>): Promise<ToolResult> {
    this.#inFlight.add(call);
    return call.finally(() => this.#inFlight.delete(call));
  }

  callsEnded(): Promise<unknown> {
    return Promise.allSettled(this.#inFlight);
  }

  noteUnknown({ server, tool }: CallFacts): void {
    if (this.program) this.#unknown.add(fullName({ server, name: tool }));
  }

  hasUnknown({ server, tool }: CallFacts): boolean {
    return this.#unknown.has(fullName({ server, name: tool }));
  }

  recording(seed: string): ProgramRecording {
    return {
      seed,
      clock: this.calls.flatMap(({ start }) => start.clock ?? []),
      onFolder: (folder) => void (this.folder = folder),
      onClock: (readings) => void (this.#clock = this.#clock.concat(readings)),
    };
  }

  /** Takes the clock readings that have not been stored with a call yet. */
  takeClock(): number[] | undefined {
    const readings = this.#clock;
    if (readings.length === 0) return undefined;
    this.#clock = [];
    return readings;
  }

  /**
   * Adds to a program's result what the model must know before it writes another program. `answerIsInDoubt` says that
   * the program's answer may be refused, in which case it will write one.
   */
  annotate(result: ToolResult, answerIsInDoubt: boolean): ToolResult {
    this.replay?.stopWaiting();
    const { incomplete, answer } = result.program ?? {};
    const cautions = [describeMissed(this.replay?.missed() ?? []), ...this.cautions];
    if (this.dropped.length > 0 && !result.isError) {
      warn(
        `a program ended with ${plural(this.dropped.length, "call")} still waiting, and never made. It must await every call.`,
      );
    }
    // The result becomes an error even if the program caught the problem, so that its answer is not accepted unread.
    const failed =
      result.isError ||
      this.#unknown.size > 0 ||
      cautions.some(Boolean) ||
      (answer && this.dropped.length + this.outdated.length > 0);
    return withNotes(failed ? { ...result, isError: true } : result, [
      ...cautions,
      describeReused(this.reused),
      describeOutdated(this.outdated),
      describeUnknown(this.calls),
      describeDropped(this.dropped),
      ...(failed || answerIsInDoubt ? describeProgress(this.calls) : [incomplete ? describeOffer(this.calls) : ""]),
    ]);
  }

  /** Fails a workflow's script that left agents unstarted, or that did not make its recorded calls again. */
  annotateScript(result: ToolResult): ToolResult {
    this.replay?.stopWaiting();
    const missed = this.replay?.missed() ?? [];
    const faults = [
      missed[0] !== undefined &&
        `On this resume it took another course, and did not repeat ${plural(missed.length, "call")} that may have changed things, such as ${showCall(missed[0].start)}. Undo any edit of the script that changed those calls, or start a new run.`,
      !result.isError &&
        this.dropped.length > 0 &&
        `It ended with ${plural(this.dropped.length, "agent")} still waiting to start. It must await every call.`,
    ].filter((fault) => fault !== false);
    return faults.length > 0 ? withNotes({ ...result, isError: true }, faults) : result;
  }

  /** Lists the finished and the unknown calls of an interrupted program that could not safely be run again. */
  annotateUnrepeated(result: ToolResult): ToolResult {
    return withNotes(result, [describeUnknown(this.calls), ...describeProgress(this.calls)]);
  }
}

export const newSeed = (): string => randomBytes(32).toString("hex");
