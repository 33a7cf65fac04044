import type { Message, UserMessage } from "../base/dialog.ts";
import type { PersistedState } from "../base/result.ts";
import { totalTokens } from "../base/usage.ts";
import type { JournalEvent } from "../journal/events.ts";

/** A run's dialog and counts. They change only by events, so replaying a journal restores them exactly. */
export class Transcript {
  messages: Message[] = [];
  turns = 0;
  failedAttempts = 0;
  /** What was wrong with the last attempt at an answer. */
  lastFailure = "";
  /** Whether the last reply was a failed attempt at an answer. */
  hasJustFailed = false;
  /** How the last reply stopped. */
  stop: "end" | "length" | "pause" = "end";
  /** The message that put the task to the model. */
  opening: UserMessage | undefined;
  /** Whether the run has begun a tool call. A workflow does so with no dialog. */
  hasCalled = false;
  /** The provider's count of the dialog up to its last reply. */
  contextTokens = 0;
  /** Set once an answer has been accepted. */
  answer: { value: unknown } | undefined;
  /**
   * The system prompt for each model. It is rendered once, because a change would void the provider's cache and
   * signatures.
   */
  readonly systemPrompts = new Map<string, string>();
  /** Which of `give_up` and `read_more` the dialog began with. For the same reason, it keeps exactly those. */
  builtIns: string[] | undefined;

  /** The state and folder that the run's programs have left for the next one. */
  kept: PersistedState | undefined;
  #programs = new Set<number>();

  apply(event: JournalEvent): void {
    this.hasCalled ||= event.type === "tool_start";
    if (event.type === "system_prompt") {
      this.systemPrompts.set(event.model, event.text);
      this.builtIns = event.builtIns ?? [];
    } else if (event.type === "tool_start" && event.server === undefined) this.#programs.add(event.seq);
    else if (event.type === "tool_end" && this.#programs.delete(event.seq) && !event.interrupted) {
      this.kept = event.result.program?.kept ?? this.kept;
    } else if (event.type === "dialog") this.messages = [...event.messages];
    else if (event.type === "message") {
      this.messages.push(event.message);
      this.opening ??= event.message;
      this.answer = event.answer;
      this.hasJustFailed = event.failedAttempt !== undefined;
      if (event.failedAttempt === undefined) return;
      this.failedAttempts++;
      this.lastFailure = event.failedAttempt;
    } else if (event.type === "model_end" && !event.purpose) {
      this.messages.push(event.message);
      this.stop = event.stop;
      this.contextTokens = totalTokens(event.usage);
      this.turns++;
    }
  }

  attempts(answered: boolean): number {
    return this.failedAttempts + (answered ? 1 : 0);
  }
}
