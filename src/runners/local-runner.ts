import type { Agent } from "../agent/agent.ts";
import { runAgent } from "../agent/run-agent.ts";
import { AbortScope, orAbort } from "../base/abort.ts";
import { AgentError } from "../base/errors.ts";
import { NO_USAGE } from "../base/usage.ts";
import type { Outcome } from "../journal/events.ts";
import { fileJournals } from "../journal/files.ts";
import { type JournalStore, outcomeOf, startOf } from "../journal/journal.ts";
import type { RunOptions } from "../run/options.ts";
import { describeStatus } from "../run/status.ts";
import type { Admission, Report } from "../tools/protocol/lineage.ts";
import { ParentLink } from "../tools/protocol/parent-link.ts";
import { readAnswer, withPatience } from "../tools/protocol/question.ts";
import { OpenQuestions } from "../tools/protocol/question-link.ts";
import type { AgentSet } from "./agent-set.ts";
import { readTask } from "./as-tool.ts";
import { fromToolCall } from "./origin.ts";
import { failed, type RunHandle, type Runner, type RunRequest } from "./runner.ts";

/** How many outcomes stay in memory for callers that come back for them. Older ones are read from the journal. */
const DETACHED_KEPT = 200;

interface LocalRun {
  handle: RunHandle;
  owner: string | undefined;
  parentLink?: ParentLink;
  questions: OpenQuestions;
  outcome: Promise<Outcome>;
}

/** Runs the requests for a set of agents in this process. */
export class LocalRunner implements Runner {
  readonly #set: AgentSet;
  readonly #journals: JournalStore | undefined;
  readonly #closing = new AbortScope();
  readonly #running = new Map<string, LocalRun>();
  readonly #detached = new Map<string, LocalRun>();

  constructor(set: AgentSet, journals?: JournalStore) {
    this.#set = set;
    this.#journals = journals;
  }

  start(
    agent: Agent,
    { id, args, lineage, owner, traceparent, hostRoot, attended, client, decision }: RunRequest,
    taken: Pick<RunOptions, "job" | "resume" | "begun"> = {},
  ): RunHandle {
    const stop = new AbortScope(this.#closing.signal);
    const listeners = new Set<(report: Report) => void>();
    let state: Outcome | string = "starting";
    function send(report: Report): void {
      if (report.status) state = describeStatus(report.status);
      for (const listener of listeners) listener(report);
    }
    const parentLink = lineage && new ParentLink(lineage, send, stop.signal);
    const questions = parentLink?.questions ?? new OpenQuestions((open) => send({ usage: NO_USAGE, questions: open }));
    const outcome = runAgent(agent, readTask(agent.config, args), {
      id,
      owner,
      ...fromToolCall(agent.config, traceparent),
      ...taken,
      hostRoot,
      client,
      decision,
      ask: attended ? withPatience(questions.ask) : undefined,
      journals: this.#journals,
      signal: stop.signal,
      caller: parentLink,
      onEvent: (event) => !parentLink && event.type === "status" && send({ usage: NO_USAGE, status: event.status }),
    }).then((ended) => {
      stop[Symbol.dispose]();
      if (this.#running.get(id) === entry) this.#running.delete(id);
      return (state = ended);
    });
    const handle: RunHandle = {
      agent: agent.config.name,
      version: agent,
      async wait(signal, onReport = () => {}) {
        listeners.add(onReport);
        return orAbort(outcome, signal)
          .catch(() => undefined)
          .finally(() => listeners.delete(onReport));
      },
      peek: async () => state,
      questions: async () => questions.list,
      cancel: async () => stop.abort(),
      detach: async () => {
        this.#detached.set(id, entry);
        for (const old of this.#detached.keys()) {
          if (this.#detached.size > DETACHED_KEPT && !this.#running.has(old)) this.#detached.delete(old);
        }
      },
    };
    const entry = { handle, owner, parentLink, questions, outcome };
    if (!this.#running.has(id)) this.#running.set(id, entry);
    return handle;
  }

  async find(id: string, owner: string | undefined): Promise<RunHandle | undefined> {
    const entry = this.#running.get(id) ?? this.#detached.get(id);
    if (entry) return entry.owner === owner ? entry.handle : undefined;
    // Hosts restart their servers, and then ask for a result that only the journal has.
    const { events } = await (this.#journals ?? fileJournals).read(id, "outcome");
    const start = startOf(events);
    const agent = this.#set.agents.find(({ config }) => config.file === start?.config);
    if (!agent || start?.owner !== owner) return undefined;
    const message = `run ${id} was interrupted, or is running in another process. "agent runs resume ${id}" carries it on.`;
    const outcome = outcomeOf(events) ?? failed(id, "cancelled", message);
    return {
      agent: agent.config.name,
      wait: async () => outcome,
      peek: async () => outcome,
      questions: async () => [],
      cancel: async () => {},
      async detach() {},
    };
  }

  deliverAdmission(admission: Admission, owner: string | undefined): void {
    const entry = this.#running.get(admission.run);
    if (!entry || entry.owner !== owner) return;
    entry.parentLink?.answer(admission);
    if (admission.answer) entry.questions.answer(admission.answer.id, readAnswer(admission.answer));
  }

  detachedCount(): number {
    return [...this.#running.keys()].filter((id) => this.#detached.has(id)).length;
  }

  async close(): Promise<void> {
    this.#closing.abort(new AgentError("cancelled", "the server was stopped before the run ended."));
    await Promise.all([...this.#running.values()].map(({ outcome }) => outcome));
    await this.#set.close();
  }
}
