import type { Failure } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import { NO_USAGE } from "../base/usage.ts";
import type { Outcome } from "../journal/events.ts";
import type { Admission, Lineage, Report } from "../tools/protocol/lineage.ts";

/** A request to run an agent, as plain data that can go through a queue. */
export interface RunRequest {
  id: string;
  args: JsonObject;
  lineage?: Lineage;
  owner?: string;
  traceparent?: string;
  /** The run was queued before and had started work, so a missing journal means a lost one. */
  begun?: boolean;
}

/** Lets a server wait for, watch and cancel a run, whether it is in this process or on a worker. */
export interface RunHandle {
  /** Its outcome, if that comes before `signal` aborts. Giving up on the wait leaves the run going. */
  wait(signal: AbortSignal, onReport?: (report: Report) => void): Promise<Outcome | undefined>;
  /** Its outcome if it has ended, else what it last said that it was doing. */
  peek(): Promise<Outcome | string>;
  cancel(): Promise<void>;
  /** Lets `Runner.find` find the run from now on, and for a while after it ends. */
  detach(): Promise<void>;
}

export interface Runner {
  /** Call `wait` on the handle at once, or the run's first reports are missed. */
  start(request: RunRequest): RunHandle;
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
