import { dirname } from "node:path";
import { Stop } from "../base/abort.ts";
import { AgentError, type Failure, messageOf } from "../base/errors.ts";
import { redact } from "../base/secrets.ts";
import { warn } from "../base/warn.ts";
import type { AgentConfig } from "../config/types.ts";
import type { Access, EventBody, Outcome, RunEvent, RunStart } from "../runs/events.ts";
import { newRunId } from "../runs/ids.ts";
import type { Caller } from "../tools/lineage.ts";
import type { Agent } from "./agent.ts";
import { Calls } from "./calls.ts";
import { Ledger, showPath } from "./ledger.ts";
import { Memo } from "./memo.ts";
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
  traceparent?: string;
}

/** What every run has, with a model or without: its place in the tree, its limits, its call path and its events. */
export class Run {
  readonly agent: Agent;
  readonly config: AgentConfig;
  readonly id: string;
  readonly root: string;
  readonly path: string[];
  readonly access: Access;
  readonly ledger: Ledger;
  readonly calls: Calls;
  readonly memo = new Memo();
  readonly transcript = new Transcript();
  readonly signal: AbortSignal;
  readonly #options: RunOptions;
  readonly #stop: Stop;
  #seq = 0;
  #lastStepAt = 0;
  #ended = false;

  constructor(agent: Agent, options: RunOptions) {
    const lineage = options.caller?.lineage;
    this.agent = agent;
    this.config = agent.config;
    this.#options = options;
    this.id = lineage?.id ?? options.id ?? newRunId();
    this.root = lineage?.root ?? this.id;
    this.path = [...(lineage?.path ?? []), agent.config.name];
    const network = options.owner !== undefined || lineage?.inputs === "network";
    this.access = {
      caller: network ? "network" : "local",
      base: options.served ? dirname(agent.config.file) : process.cwd(),
    };
    this.ledger = new Ledger(agent.config, options.caller);
    this.#stop = new Stop(options.signal).after(this.ledger.limit("timeoutMs"), () => this.ledger.tooLate(this.path));
    this.signal = this.#stop.signal;
    this.calls = new Calls(this);
  }

  nextSeq(): number {
    return ++this.#seq;
  }

  traceparentOf(_seq: number): string | undefined {
    return this.#options.traceparent;
  }

  /** Throws if the run was cancelled, is past its deadline or has reached a limit. */
  throwIfStopped(): void {
    this.signal.throwIfAborted();
    const { refusal } = this.ledger;
    if (refusal) throw new AgentError(refusal.code, refusal.message);
  }

  emit(body: EventBody): void {
    if (this.#ended) return;
    const event = { ...body, run: this.id, at: Date.now() };
    this.#apply(event, false);
    try {
      this.#options.onEvent?.(event);
    } catch (error) {
      warn(`an event listener threw: ${messageOf(error)}`);
    }
    if (event.type === "status") return this.#options.caller?.report(this.ledger.total, event.status);
    if (event.type === "model_end") this.#options.caller?.report(this.ledger.total);
    const step = stepAfter(event);
    // A program can make thousands of calls a second, and every status travels to the root.
    if (!step || (event.type === "tool_start" && event.program !== undefined && event.at - this.#lastStepAt < 100))
      return;
    this.#lastStepAt = event.at;
    this.emit({
      type: "status",
      status: {
        id: this.id,
        parent: this.#options.caller?.lineage.parent,
        path: this.path,
        ...step,
        usage: this.ledger.own,
      },
    });
  }

  #apply(event: RunEvent, replaying: boolean): void {
    this.memo.apply(event, replaying);
    this.transcript.apply(event);
    if (event.type === "model_end" || event.type === "model_failed") this.ledger.spend(event.usage);
    else if (event.type === "spend") this.ledger.recordChild(event.child, event.usage);
    else if (event.type === "tool_start") this.#seq = Math.max(this.#seq, event.seq);
  }

  /** Opens the run, does `work` and closes it. Whatever goes wrong becomes the outcome. */
  async perform(start: Pick<RunStart, "kind" | "task" | "model">, work: () => Promise<unknown>): Promise<Outcome> {
    const { caller, owner, traceparent } = this.#options;
    let ending: { ok: true; output: unknown } | { ok: false; error: Failure };
    try {
      this.emit({
        type: "run_start",
        version: 1,
        ...start,
        root: this.root,
        parent: caller?.lineage.parent,
        path: this.path,
        config: this.config.file,
        access: this.access,
        owner,
        traceparent,
      });
      this.signal.throwIfAborted();
      ending = { ok: true, output: await work() };
    } catch (error) {
      ending = { ok: false, error: this.#failureOf(error) };
    }
    const outcome = { ...ending, id: this.id, usage: this.ledger.total, attempts: this.transcript.attempts(ending.ok) };
    this.emit({ type: "run_end", outcome });
    this.#ended = true;
    this.#stop.abort(ENDED);
    this.#stop[Symbol.dispose]();
    return outcome;
  }

  #failureOf(thrown: unknown): Failure {
    const error: unknown = this.signal.aborted ? this.signal.reason : thrown;
    if (error instanceof AgentError) return { code: error.code, message: redact(error.message) };
    if (this.signal.aborted) return { code: "cancelled", message: `the run was cancelled at ${showPath(this.path)}.` };
    return {
      code: "server_unavailable",
      message: redact(`${this.config.name} met an unexpected error: ${messageOf(error)}`),
    };
  }
}

const ENDED = new AgentError("cancelled", "the calling run has ended.");
