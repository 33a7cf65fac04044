import type { Agent } from "../agent/agent.ts";
import type { Failure } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import { NO_USAGE } from "../base/usage.ts";
import type { Outcome } from "../journal/events.ts";
import type { Decision } from "../run/approvals/questions.ts";
import type { Admission, Lineage, Report } from "../tools/protocol/lineage.ts";
import type { Question } from "../tools/protocol/question.ts";

/** A request to run an agent, as plain data that can go through a queue. */
export interface RunRequest {
  id: string;
  args: JsonObject;
  lineage?: Lineage;
  owner?: string;
  traceparent?: string;
  /** The run was queued before and had started work, so a missing journal means a lost one. */
  begun?: boolean;
  /** For a root: the host's first MCP root. A worker ignores it. */
  hostRoot?: string;
  /** For a root: the caller can put questions to a person. They arrive in reports, and from `RunHandle.questions`. */
  attended?: boolean;
  /** For a root: what the names of its conversations are unique within. */
  client?: string;
  /** Resumes a run that stopped for approval. */
  decision?: Decision;
}

/** Lets a server wait for, watch and cancel a run, whether it is in this process or on a worker. */
export interface RunHandle {
  /** The name of the agent that it is a run of. */
  agent: string;
  /** The version that runs it, if that is in this process. */
  version?: Agent;
  /** Its outcome, if that comes before `signal` aborts. Giving up on the wait leaves the run going. */
  wait(signal: AbortSignal, onReport?: (report: Report) => void): Promise<Outcome | undefined>;
  /** Its outcome if it has ended, else what it last said that it was doing. */
  peek(): Promise<Outcome | string>;
  /** The questions that a root is waiting on. `Runner.deliverAdmission` takes the answers. */
  questions(): Promise<Question[]>;
  cancel(): Promise<void>;
  /** Lets `Runner.find` find the run from now on, and for a while after it ends. */
  detach(): Promise<void>;
}

/** Runs the requests for a set of agents. */
export interface Runner {
  /** Call `wait` on the handle at once, or the run's first reports are missed. */
  start(agent: Agent, request: RunRequest): RunHandle;
  /** Finds only the owner's own runs. */
  find(id: string, owner: string | undefined): Promise<RunHandle | undefined>;
  deliverAdmission(admission: Admission, owner: string | undefined): void;
  /** How many runs are still going in this process after their caller was given a run id in place of a result. */
  detachedCount?(): number;
  isHealthy?(): boolean;
  /**
   * Broadcasts a cancellation's key to the other servers that share these workers. The call may be waiting on any of
   * them.
   */
  relay?: { send(key: string): void; listen(listener: (key: string) => void): void };
  close(): Promise<void>;
}

/** A failed outcome for a run that could not report one itself. */
export const failed = (id: string, code: Failure["code"], message: string): Outcome => ({
  ok: false,
  id,
  usage: NO_USAGE,
  attempts: 0,
  error: { code, message },
});

export const cancelledBeforeStart = (id: string): Outcome =>
  failed(id, "cancelled", "the call was cancelled before it began.");
