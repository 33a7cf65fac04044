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
  withNotes,
} from "../replay/notes.ts";
import type { RecordedCall } from "../replay/recorded-calls.ts";
import { Replay } from "../replay/resume.ts";
import { Offers } from "../replay/retry.ts";
import { WriteOrder } from "./write-order.ts";

/** What the calls of one reply, or of one program, share. */
export class CallScope {
  readonly order = new WriteOrder();
  /** Present while an interrupted reply or program is made again. */
  readonly replay: Replay | undefined;
  /** The calls so far, with those that were recorded before an interruption. */
  readonly calls: RecordedCall[];
  /** The tools that a resumed program has been told an unknown outcome of, and must not simply try again. */
  readonly #unknown = new Set<string>();
  /** What else the model must read before its answer is taken. */
  readonly cautions = new Set<string>();
  offers = new Offers();
  /** How many calls took an offered result. */
  reused = 0;
  /** Those of the offered results that a write may have outdated. */
  readonly outdated: RecordedCall[] = [];
  /** The calls that may have had an effect, and were still waiting when the program ended. */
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

  /** The model's own calls have ids. A program's are known by what they ask. */
  keyOf(call: CallFacts & { callId?: string }): string {
    return call.callId ?? keyOf(call, [...this.#earlierFolders, this.folder]);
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

  /** The clock readings that no call's record holds yet. */
  takeClock(): number[] | undefined {
    const readings = this.#clock;
    if (readings.length === 0) return undefined;
    this.#clock = [];
    return readings;
  }

  /** A program's result, with what its model must know before it writes another, as it will if `answerIsInDoubt`. */
  annotate(result: ToolResult, answerIsInDoubt: boolean): ToolResult {
    this.replay?.stopWaiting();
    const { incomplete, answer } = result.program ?? {};
    const cautions = [describeMissed(this.replay?.missed() ?? []), ...this.cautions];
    if (this.dropped.length > 0 && !result.isError) {
      warn(
        `a program ended with ${plural(this.dropped.length, "call")} still waiting, and never made. It must await every call.`,
      );
    }
    // A program may have caught the error, and an error is what keeps its answer from being taken unread.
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

  /** The same for an interrupted program that could not safely be run again. */
  annotateUnrepeated(result: ToolResult): ToolResult {
    return withNotes(result, [describeUnknown(this.calls), ...describeProgress(this.calls)]);
  }
}

export const newSeed = (): string => randomBytes(32).toString("hex");
