import { type Deferred, deferred, onAbort } from "../../base/abort.ts";
import { type Answer, type AskPerson, NO_ANSWER, type Question } from "./question.ts";
import { REPEAT_MS } from "./remote-reservations.ts";

// Carries questions between processes. The asking end sends the whole list of its open questions whenever that
// changes, and again every few seconds, so that a lost message does no harm.

/** The asking end. */
export class OpenQuestions {
  readonly #send: (questions: Question[]) => void;
  readonly #open = new Map<string, { question: Question; answer: Deferred<Answer> }>();
  #repeating: NodeJS.Timeout | undefined;

  constructor(send: (questions: Question[]) => void) {
    this.#send = send;
  }

  get list(): Question[] {
    return [...this.#open.values()].map(({ question }) => question);
  }

  readonly ask: AskPerson = async (question, signal) => {
    const answer = deferred<Answer>();
    this.#open.set(question.id, { question, answer });
    const release = onAbort(signal, () => answer.resolve(NO_ANSWER));
    this.#changed();
    const given = await answer.promise;
    release();
    this.#open.delete(question.id);
    this.#changed();
    return given;
  };

  answer(id: string, answer: Answer): void {
    this.#open.get(id)?.answer.resolve(answer);
  }

  #changed(): void {
    clearInterval(this.#repeating);
    if (this.#open.size > 0) this.#repeating = setInterval(() => this.#send(this.list), REPEAT_MS);
    this.#send(this.list);
  }
}

/** The answering end. It asks each question once, however often that is listed. */
export class ReceivedQuestions {
  readonly #ask: AskPerson;
  readonly #reply: (id: string, answer: Answer) => void;
  readonly #known = new Map<string, { listed: AbortController; answer?: Answer }>();

  constructor(ask: AskPerson, reply: (id: string, answer: Answer) => void) {
    this.#ask = ask;
    this.#reply = reply;
  }

  get isAsking(): boolean {
    return [...this.#known.values()].some(({ answer }) => answer === undefined);
  }

  /** Withdraws the questions that are no longer in the list. */
  update(questions: Question[]): void {
    const ids = new Set(questions.map(({ id }) => id));
    for (const [id, { listed }] of this.#known) if (!ids.has(id) && this.#known.delete(id)) listed.abort();
    for (const question of questions) {
      const known = this.#known.get(question.id);
      if (!known) void this.#put(question);
      else if (known.answer) this.#reply(question.id, known.answer);
    }
  }

  async #put(question: Question): Promise<void> {
    const entry: { listed: AbortController; answer?: Answer } = { listed: new AbortController() };
    this.#known.set(question.id, entry);
    entry.answer = await this.#ask(question, entry.listed.signal);
    if (!entry.listed.signal.aborted) this.#reply(question.id, entry.answer);
  }
}
