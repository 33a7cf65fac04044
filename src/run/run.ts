import { AbortScope, orAbort } from "../base/abort.ts";
import { AgentError, type Failure, messageOf } from "../base/errors.ts";
import { Clocks, TimeLimit } from "../base/time-limit.ts";
import { warn } from "../base/warn.ts";
import { traceNameOf } from "../config/providers.ts";
import type { AgentConfig } from "../config/types.ts";
import type { Access, EventBody, JournalEvent, Outcome, Project, RunStart } from "../journal/events.ts";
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
import { readCaption } from "../journal/phases.ts";
import { redactEvent, redactForJournal } from "../journal/redaction.ts";
import { sweepSoon } from "../journal/retention.ts";
import type { RunSpans } from "../journal/traces/spans.ts";
import { spansFor } from "../journal/traces/telemetry.ts";
import type { Workspace } from "../tools/tool.ts";
import { activitiesOf } from "./activity.ts";
import { adviceOnApproval } from "./approvals/describe.ts";
import { Questions } from "./approvals/questions.ts";
import { Ledger } from "./budget/ledger.ts";
import { type InternalEvent, isInternal, type LiveEvent } from "./events.ts";
import { CANCELLED_BY_USER, ENDED, failureOf, TAKEN_OVER } from "./failure.ts";
import { RunFiles } from "./files.ts";
import type { InputBases } from "./locate-input.ts";
import { jobOf, projectOf, type RunOptions } from "./options.ts";
import { inputBasesOf } from "./project.ts";
import { checkRecord } from "./replay/record-check.ts";
import { type Step, Steps } from "./status.ts";
import { Transcript } from "./transcript.ts";
import { inWorkspace, patchOf } from "./workspace.ts";

/** What every run has, with a model or without: its place in the tree, its limits, its journal and its events. */
export class Run {
  readonly config: AgentConfig;
  readonly id: string;
  readonly root: string;
  readonly path: string[];
  readonly owner: string | undefined;
  journals: JournalStore = fileJournals;
  readonly job: JobAttempt | undefined;
  access: Access;
  project: Project;
  /** Set while the run works, if it has one. */
  workspace: Workspace | undefined;
  readonly scope: string | undefined;
  readonly verbose: boolean;
  kind: RunStart["kind"] = "agent";
  readonly ledger: Ledger;
  readonly transcript = new Transcript();
  readonly files = new RunFiles();
  readonly warnings: string[] = [];
  readonly clocks = new Clocks();
  readonly questions: Questions;
  readonly signal: AbortSignal;
  readonly #options: RunOptions;
  readonly #steps: Steps;
  readonly #stop: AbortScope;
  readonly #endDeadline: () => void;
  #seq = 0;
  #lastStepAt = 0;
  #ended = false;
  #journal: Journal | undefined;
  #storing: Promise<void> | void = undefined;
  #spans: RunSpans | undefined;

  constructor(config: AgentConfig, options: RunOptions) {
    const lineage = options.caller?.lineage;
    this.config = config;
    this.#options = { ...options, caption: readCaption(options.caption ?? lineage) };
    this.id = lineage?.id ?? options.id ?? newRunId();
    this.#steps = new Steps(this.id);
    this.root = lineage?.root ?? this.id;
    this.path = [...(lineage?.path ?? []), config.name];
    this.owner = options.owner ?? lineage?.owner;
    this.job = jobOf(options);
    const network = options.owner !== undefined || lineage?.inputs === "network";
    this.access = { caller: network ? "network" : "local", base: options.inputBase ?? process.cwd() };
    this.project = projectOf(config, options);
    this.scope = options.scope ?? lineage?.scope;
    this.verbose = Boolean(options.verbose ?? lineage?.verbose);
    const ledger = (this.ledger = new Ledger(config, options.caller));
    this.#stop = new AbortScope(options.signal);
    this.signal = this.#stop.signal;
    ledger.timeLimit = new TimeLimit(ledger.limit("timeoutMs"), () => this.#stop.abort(ledger.tooLate(this.path)));
    this.#endDeadline = this.clocks.add(ledger.timeLimit);
    this.questions = new Questions({
      caller: options.caller,
      person: options.ask,
      clocks: this.clocks,
      ledger,
      emit: (event) => this.emit(event),
      advice: () => adviceOnApproval(this, options.hasOwnTools),
    });
  }

  get inputBases(): InputBases {
    return inputBasesOf(this.config, this.project, this.access, this.#options.trace?.served === true);
  }

  nextSeq(): number {
    return ++this.#seq;
  }

  traceparentOf(seq: number): string | undefined {
    return this.#spans?.traceparentOf(seq);
  }

  /** Whether a stored run belongs to this agent and this network caller. A local user may read any caller's runs. */
  mayRead(start: RunStart): boolean {
    return start.path.at(-1) === this.config.name && (this.owner === undefined || start.owner === this.owner);
  }

  /**
   * Await this before each tool call. If the call `mayAct`, the journal is first made durable, so that a resume knows
   * of it. Any other call waits only for earlier commits, so that calls keep their order.
   */
  async commit(mayAct: boolean): Promise<void> {
    const above = mayAct ? this.#options.commitParent?.() : undefined;
    if (mayAct) this.#storing = this.#journal?.commit();
    if (above) this.#storing = Promise.all([above, this.#storing]).then(() => {});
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

  emit(body: EventBody | InternalEvent): void {
    if (this.#ended) return;
    if (body.type === "activity") this.#options.caller?.tell(body.activity);
    if (isInternal(body)) return this.#notify({ ...body, run: this.id, at: Date.now() });
    const event = { ...redactEvent(body), run: this.id, at: Date.now() };
    this.#apply(event);
    if (event.type !== "status") this.#journal?.write(redactForJournal(event));
    this.#spans?.observe(event);
    this.#notify(event);
    if (this.verbose) for (const activity of activitiesOf(event, this.path)) this.emit({ type: "activity", activity });
    this.#report(event);
  }

  /** Emits a `status` with what the run is doing now. */
  announce(step: string, more: Partial<Step> = {}): void {
    this.#lastStepAt = 0;
    const parent = this.#options.caller?.lineage.parent;
    const status = { id: this.id, parent, path: this.path, state: "running" as const, step, usage: this.ledger.own };
    this.emit({ type: "status", status: { ...status, ...more, ...this.#options.caption } });
  }

  #notify(event: LiveEvent): void {
    try {
      this.#options.onEvent?.(event);
    } catch (error) {
      warn(`an event listener threw: ${messageOf(error)}`);
    }
  }

  /** Reports spending and statuses to the calling run, and emits a `status` when an event changes this run's step. */
  #report(event: JournalEvent): void {
    const { caller } = this.#options;
    if (event.type === "status") caller?.report(this.ledger.total, event.status);
    if (event.type === "model_end" || event.type === "spend") caller?.report(this.ledger.total);
    const step = this.#steps.after(event);
    // Statuses are throttled, because a program can make thousands of calls a second and each status travels to the
    // root.
    const isTooSoon = event.type === "tool_start" && event.program !== undefined && event.at - this.#lastStepAt < 100;
    if (!step || isTooSoon) return;
    this.announce(step.step, step);
    this.#lastStepAt = event.at;
  }

  #apply(event: JournalEvent): void {
    for (const part of [this.transcript, this.files, this.questions.record]) part.apply(event);
    if (event.type === "model_end" || event.type === "model_failed") this.ledger.spend(event.usage);
    else if (event.type === "spend") this.ledger.recordChild(event.child, event.usage);
    else if (event.type === "tool_start") this.#seq = Math.max(this.#seq, event.seq);
  }

  /**
   * Opens the run, does `work` and closes it. `work` gets the events from before a resume, and returns the answer.
   * Whatever goes wrong becomes a failed outcome.
   */
  async perform(
    start: Pick<RunStart, "kind" | "task" | "model">,
    work: (past: JournalEvent[]) => Promise<unknown>,
  ): Promise<Outcome> {
    const { caller, trace, caption, decision, parentWorkspace } = this.#options;
    this.kind = start.kind;
    let ending: { ok: true; output: unknown } | { ok: false; error: Failure };
    try {
      const finished = await this.#open();
      if (finished) return this.#close(finished);
      const { root, path, access, project, owner } = this;
      const pending = [...this.questions.record.pending.values()];
      this.emit({
        type: "run_start",
        ...start,
        root,
        parent: caller?.lineage.parent,
        path,
        config: this.config.file,
        loadedWith: this.config.loadedWith,
        access,
        project,
        owner,
        ...trace,
        ...caption,
      });
      if (decision) this.questions.decide(pending, decision);
      this.signal.throwIfAborted();
      ending = {
        ok: true,
        output: await inWorkspace(this, start, () => work(this.#journal?.past ?? []), parentWorkspace),
      };
    } catch (error) {
      ending = { ok: false, error: failureOf(error, this) };
    }
    const files = this.files.output(this.workspace?.isolation && patchOf(this.id));
    const outcome = {
      ...ending,
      id: this.id,
      usage: this.ledger.total,
      attempts: this.transcript.attempts(ending.ok),
      ...(files.length > 0 && { files }),
      ...(this.warnings.length > 0 && { warnings: this.warnings }),
    };
    this.emit({ type: "run_end", outcome });
    return this.#close(outcome);
  }

  /** Opens the journal and replays what it holds. Returns the outcome if the run had already succeeded. */
  async #open(): Promise<Outcome | undefined> {
    const { root, id, job, config } = this;
    const { enabled, retentionMs } = config.journal;
    const { caller, journals = fileJournals, ...given } = this.#options;
    const resume = Boolean(given.resume || caller?.lineage.resume);
    const begun = Boolean(given.begun || caller?.lineage.begun);
    [this.#spans, this.journals] = await Promise.all([spansFor(config.env, traceNameOf), journals]);
    if (!enabled) return resume ? void checkRecord(config, id, undefined, begun) : undefined;
    this.#journal = await this.journals.open({
      root,
      id,
      resume,
      retentionMs,
      job,
      resumable: this.kind === "agent",
      isUnshared: !resume && given.commitParent !== undefined,
      accept: (stored) => this.#accept(stored, begun),
      onLost: () => this.#stop.abort(TAKEN_OVER),
      onCancel: () => this.#stop.abort(CANCELLED_BY_USER),
    });
    sweepSoon(retentionMs);
    const { past } = this.#journal;
    for (const event of past) this.#apply(event);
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
      this.project = start.project ?? this.project;
      this.access = {
        base: start.access.base,
        caller: start.access.caller === "network" ? "network" : this.access.caller,
      };
    }
  }

  #close(outcome: Outcome): Outcome {
    this.#ended = true;
    this.#journal?.close();
    this.#endDeadline();
    this.#stop.abort(ENDED);
    this.#stop[Symbol.dispose]();
    return outcome;
  }
}
