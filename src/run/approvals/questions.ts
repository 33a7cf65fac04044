import { orAbort } from "../../base/abort.ts";
import type { Failure } from "../../base/errors.ts";
import { excerpt } from "../../base/text.ts";
import type { Clocks } from "../../base/time-limit.ts";
import type { Approval, EventBody } from "../../journal/events.ts";
import type { Caller } from "../../tools/protocol/lineage.ts";
import { type Answer, type AskPerson, NO_ANSWER, type Question } from "../../tools/protocol/question.ts";
import type { Ledger } from "../budget/ledger.ts";
import { describeQuestion } from "./describe.ts";
import { alwaysKeyOf, ApprovalRecord } from "./record.ts";

/** A person's answer to the calls that a run stopped for, given when they resume it. */
export interface Decision {
  ids: string[];
  approved: boolean;
  always?: boolean;
}

interface Parts {
  caller: Caller | undefined;
  /** For a root: how to ask its person, if it has one. */
  person: AskPerson | undefined;
  clocks: Clocks;
  ledger: Ledger;
  emit(event: EventBody): void;
  /** The sentence that tells a person how to carry on. */
  advice(): string;
}

/** Takes a run's questions, and those of the runs below it, towards the root. There they are put to the person. */
export class Questions {
  readonly record = new ApprovalRecord();
  /** Whether somebody at the root can answer. */
  readonly attended: boolean;
  readonly #parts: Parts;
  readonly #unanswered: Approval[] = [];
  #last: Promise<unknown> = Promise.resolve();

  constructor(parts: Parts) {
    const lineage = parts.caller?.lineage;
    this.#parts = parts;
    this.attended = lineage ? Boolean(lineage.asks && lineage.attended) : parts.person !== undefined;
  }

  /** An approval that gets no answer stops the run as a limit does: once its calls in flight have returned. */
  readonly ask: AskPerson = async (question, signal) => {
    const { caller, clocks, ledger, emit } = this.#parts;
    if (signal.aborted) return NO_ANSWER;
    const asking = caller ? caller.lineage.asks && caller.ask(question, signal) : this.#askInTurn(question, signal);
    const answer = asking ? await clocks.pauseDuring(asking) : NO_ANSWER;
    if (answer.action === "cancel" && question.kind === "approval" && !signal.aborted) {
      this.#unanswered.push(question);
      if (!caller) emit({ type: "approval_needed", approval: question });
      ledger.stop(() => this.#failure());
    }
    return answer;
  };

  /** Records a person's decision on those of `pending` that they were shown. */
  decide(pending: Approval[], { ids, approved, always }: Decision): void {
    for (const approval of pending) if (ids.includes(approval.id)) this.#note(approval, approved, always);
  }

  #note(approval: Approval, approved: boolean, always = false): void {
    const key = approved && always ? alwaysKeyOf(approval) : undefined;
    this.#parts.emit({ type: "approval_decided", id: approval.id, approved, always: key });
  }

  #recorded(question: Question): Answer | undefined {
    const approved = question.kind === "approval" ? this.record.isApproved(question) : undefined;
    return approved === undefined ? undefined : { action: approved ? "accept" : "decline" };
  }

  /** The person gets one question at a time, since a yes "for the rest of the tree" may answer those that wait. */
  async #askInTurn(question: Question, signal: AbortSignal): Promise<Answer> {
    const known = this.#recorded(question);
    if (known) return known;
    const asking = this.#last.then(() => this.#recorded(question) ?? this.#askPerson(question, signal));
    this.#last = asking;
    return orAbort(asking, signal).catch(() => NO_ANSWER);
  }

  async #askPerson(question: Question, signal: AbortSignal): Promise<Answer> {
    const { person, ledger } = this.#parts;
    if (!person || signal.aborted || ledger.refusal) return NO_ANSWER;
    const answer = await orAbort(person(question, signal), signal).catch(() => NO_ANSWER);
    if (question.kind !== "approval") return answer;
    if (answer.action !== "cancel") this.#note(question, answer.action === "accept", answer.always);
    // Stopping now, and not when this answer has reached `ask`, keeps the next question from being shown.
    else if (!signal.aborted) ledger.stop(() => this.#failure());
    return answer;
  }

  #failure(): Failure {
    const calls = excerpt(this.#unanswered.map(describeQuestion).join("\n\n"), 8000);
    const why = this.attended ? "no answer was given" : "there is nobody to ask";
    return {
      code: "approval_required",
      message: `a call needs a person's approval, and ${why}.\n${calls}\n${this.#parts.advice()}`,
    };
  }
}
