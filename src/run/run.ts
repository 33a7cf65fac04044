import { dirname } from "node:path";
import { orAbort, Stop } from "../base/abort.ts";
import { AgentError, type Failure, messageOf } from "../base/errors.ts";
import { warn } from "../base/warn.ts";
import type { AgentConfig } from "../config/types.ts";
import type { Access, EventBody, Outcome, RunEvent, RunStart } from "../journal/events.ts";
import { fileJournals } from "../journal/files.ts";
import { newRunId } from "../journal/ids.ts";
import {
  type JobAttempt,
  type Journal,
  type JournalStore,
  outcomeOf,
  startOf,
  type StoredRun,
} from "../journal/journal.ts";
import { redactEvent, redactForJournal } from "../journal/redaction.ts";
import { sweepSoon } from "../journal/retention.ts";
import type { RunSpans } from "../journal/traces/spans.ts";
import { spansFor } from "../journal/traces/telemetry.ts";
import type { Caller } from "../tools/protocol/lineage.ts";
import type { Agent } from "../agent/agent.ts";
import { CallPath } from "./calls/call-path.ts";
import { Ledger, showPath } from "./budget/ledger.ts";
import { checkRecord } from "./replay/record-check.ts";
import { Retries } from "./replay/retry.ts";
import { stepAfter } from "./status.ts";
import { Transcript } from "./transcript.ts";

export interface RunOptions {
  signal?: AbortSignal;
  onEvent?(event: RunEvent): void;
  /** The link to the calling run, for a subagent. */
  caller?: Caller;
  /** The call came as a tool call: relative inputs start at the config's folder, not the working directory. */
  served?: boolean;
  /** Set for a call over the network, to whoever made it. */
  owner?: string;
  /** For a front door that names the run before it starts. */
  id?: string;
  /** Goes on from the journal of the run with that id. */
  resume?: boolean;
  /** With `resume`: the run is known to have been at work, so a missing journal was lost. */
  begun?: boolean;
  journals?: JournalStore;
  /** Set by the worker that has taken this run from a queue. */
  job?: JobAttempt;
  /** What the last program of the same client left for this one. */
  retries?: Retries;
  traceparent?: string;
}

/** What every run has, with a model or without: its place in the tree, its limits, its call path and its events. */
export class Run {
  readonly config: AgentConfig;
  readonly id: string;
  readonly root: string;
  readonly path: string[];
  readonly owner: string | undefined;
  journals: JournalStore = fileJournals;
  readonly job: JobAttempt | undefined;
  access: Access;
  kind: RunStart["kind"] = "agent";
  readonly ledger: Ledger;
  readonly calls: CallPath;
  readonly transcript = new Transcript();
  readonly signal: AbortSignal;
  readonly #agent: Agent;
  readonly #options: RunOptions;
  readonly #stop: Stop;
  #seq = 0;
  #lastStepAt = 0;
  #ended = false;
  #journal: Journal | undefined;
  #storing: Promise<void> | void = undefined;
  #spans: RunSpans | undefined;

  constructor(agent: Agent, options: RunOptions) {
    const lineage = options.caller?.lineage;

    this.config = agent.config;
    this.#options = options;
    this.id = lineage?.id ?? options.id ?? newRunId();
    this.root = lineage?.root ?? this.id;
    this.path = [...(lineage?.path ?? []), agent.config.name];
    this.owner = options.owner ?? lineage?.owner;
    this.#agent = agent;
    this.job = options.job ?? lineage?.job;
    const network = options.owner !== undefined || lineage?.inputs === "network";
    this.access = {
      caller: network ? "network" : "local",
      base: options.served ? dirname(agent.config.file) : process.cwd(),
    };
    this.ledger = new Ledger(agent.config, options.caller);
    this.#stop = new Stop(options.signal).after(this.ledger.limit("timeoutMs"), () => this.ledger.tooLate(this.path));
    this.signal = this.#stop.signal;
    this.calls = new CallPath(this, options.retries ?? new Retries());
  }

  nextSeq(): number {
    return ++this.#seq;
  }

  traceparentOf(seq: number): string | undefined {
    return this.#spans?.traceparentOf(seq);
  }

  /** Whether a stored run is this agent's and this caller's. The user of the machine may read any caller's. */
  mayRead(start: RunStart): boolean {
    return start.path.at(-1) === this.config.name && (this.owner === undefined || start.owner === this.owner);
  }

  /**
   * Awaited before each call. One that `mayAct` is stored first, so that a resumed run cannot make it again unawares.
   * Any other waits only so as not to overtake those before it.
   */
  async commit(mayAct: boolean): Promise<void> {
    if (mayAct) this.#storing = this.#journal?.commit();
    const storing = this.#storing;
    const forget = () => storing === this.#storing && (this.#storing = undefined);
    if (storing) await orAbort(storing, this.signal).finally(forget);
    this.signal.throwIfAborted();
  }

  /** Throws if the run was cancelled, is past its deadline or has reached a limit. */
  throwIfStopped(): void {
    this.signal.throwIfAborted();
    const { refusal } = this.ledger;
    if (refusal) throw new AgentError(refusal.code, refusal.message);
  }

  emit(body: EventBody): void {
    if (this.#ended) return;
    const event = { ...redactEvent(body), run: this.id, at: Date.now() };
    this.#apply(event);
    if (event.type !== "status") this.#journal?.write(redactForJournal(event));
    this.#spans?.observe(event);
    try {
      this.#options.onEvent?.(event);
    } catch (error) {
      warn(`an event listener threw: ${messageOf(error)}`);
    }
    this.#report(event);
  }

  /** Tells the caller of spending and of statuses, and turns the run's own events into statuses. */
  #report(event: RunEvent): void {
    const { caller } = this.#options;
    if (event.type === "status") return caller?.report(this.ledger.total, event.status);
    if (event.type === "model_end" || event.type === "spend") caller?.report(this.ledger.total);
    const step = stepAfter(event);
    // A program can make thousands of calls a second, and every status travels to the root.
    const isTooSoon = event.type === "tool_start" && event.program !== undefined && event.at - this.#lastStepAt < 100;
    if (!step || isTooSoon) return;
    this.#lastStepAt = event.at;
    const status = { id: this.id, parent: caller?.lineage.parent, path: this.path, ...step, usage: this.ledger.own };
    this.emit({ type: "status", status });
  }

  #apply(event: RunEvent): void {
    this.transcript.apply(event);
    if (event.type === "model_end" || event.type === "model_failed") this.ledger.spend(event.usage);
    else if (event.type === "spend") this.ledger.recordChild(event.child, event.usage);
    else if (event.type === "tool_start") this.#seq = Math.max(this.#seq, event.seq);
  }

  /** Opens the run, does `work` and closes it. Whatever goes wrong becomes the outcome. */
  async perform(start: Pick<RunStart, "kind" | "task" | "model">, work: () => Promise<unknown>): Promise<Outcome> {
    const { caller, served, traceparent = served ? undefined : this.config.env.TRACEPARENT } = this.#options;
    this.kind = start.kind;
    let ending: { ok: true; output: unknown } | { ok: false; error: Failure };
    try {
      const finished = await this.#open();
      if (finished) return this.#close(finished);
      const { root, path, access, owner } = this;
      this.emit({
        type: "run_start",
        ...start,
        root,
        parent: caller?.lineage.parent,
        path,
        config: this.config.file,
        access,
        owner,
        served,
        traceparent,
      });
      this.signal.throwIfAborted();
      ending = { ok: true, output: await work() };
    } catch (error) {
      ending = { ok: false, error: this.#failureOf(error) };
    }
    const outcome = { ...ending, id: this.id, usage: this.ledger.total, attempts: this.transcript.attempts(ending.ok) };
    this.emit({ type: "run_end", outcome });
    return this.#close(outcome);
  }

  /** Opens the journal and replays what it holds. Returns the outcome if the run had already succeeded. */
  async #open(): Promise<Outcome | undefined> {
    const { root, id, job, config } = this;
    const { enabled, retentionMs } = config.journal;
    const { caller, journals, ...given } = this.#options;
    const resume = Boolean(given.resume || caller?.lineage.resume);
    const begun = Boolean(given.begun || caller?.lineage.begun);
    this.#spans = await spansFor(config.env);
    this.journals = journals ?? (await (job && this.#agent.queueJournals())) ?? fileJournals;
    if (!enabled) return resume ? void checkRecord(config, id, undefined, begun) : undefined;
    this.#journal = await this.journals.open({
      root,
      id,
      resume,
      retentionMs,
      job,
      resumable: this.kind === "agent",
      accept: (stored) => this.#accept(stored, begun),
      onLost: () => this.#stop.abort(TAKEN_OVER),
    });
    sweepSoon(retentionMs);
    const { past } = this.#journal;
    for (const event of past) this.#apply(event);
    if (past.length > 0) this.calls.restore(past);
    this.ledger.restored();
    const outcome = outcomeOf(past);
    return outcome?.ok ? outcome : undefined;
  }

  #accept(stored: StoredRun, begun: boolean): void {
    const start = startOf(stored.events);
    if (start && !this.mayRead(start)) {
      throw new AgentError(
        "invalid_input",
        `run ${this.id} is not a run of ${this.config.name} that this caller can resume.`,
      );
    }
    checkRecord(this.config, this.id, stored, begun);
    if (start) {
      this.access = {
        base: start.access.base,
        caller: start.access.caller === "network" ? "network" : this.access.caller,
      };
    }
  }

  #close(outcome: Outcome): Outcome {
    this.#ended = true;
    this.#journal?.close();
    this.#stop.abort(ENDED);
    this.#stop[Symbol.dispose]();
    return outcome;
  }

  #failureOf(thrown: unknown): Failure {
    const error: unknown = this.signal.aborted ? this.signal.reason : thrown;
    // What a run can find wrong with its config is its model or that model's prompt.
    if (error instanceof AgentError) {
      return { code: error.code === "invalid_config" ? "model_error" : error.code, message: error.message };
    }
    if (this.signal.aborted) return { code: "cancelled", message: `the run was cancelled at ${showPath(this.path)}.` };
    return {
      code: "server_unavailable",
      message: `${this.config.name} met an unexpected error: ${messageOf(error)}`,
    };
  }
}

const ENDED = new AgentError("cancelled", "the calling run has ended.");
const TAKEN_OVER = new AgentError("cancelled", "another worker has taken the job over.");
