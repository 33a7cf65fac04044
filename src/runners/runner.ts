import type { Failure } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import { NO_USAGE } from "../base/usage.ts";
import type { Outcome } from "../journal/events.ts";
import type { Admission, Lineage, Report } from "../tools/protocol/lineage.ts";

/** A call of an agent, in a form that can cross a queue. */
export interface RunRequest {
  id: string;
  args: JsonObject;
  lineage?: Lineage;
  owner?: string;
  traceparent?: string;
  /** It was queued before and seen at work, so a missing journal was lost. */
  begun?: boolean;
}

/** A run that a front door can wait for, watch and cancel, wherever it executes. */
export interface RunHandle {
  /** Its outcome, if that comes before `signal` aborts. Giving up on the wait leaves the run going. */
  wait(signal: AbortSignal, onReport?: (report: Report) => void): Promise<Outcome | undefined>;
  /** Its outcome if it has ended, else what it last said that it was doing. */
  peek(): Promise<Outcome | string>;
  cancel(): Promise<void>;
  /** Makes it findable by id from now on, also for a while after it ends. */
  keep(): Promise<void>;
}

export interface Runner {
  /** Reports go to `wait`, which must be called at once so that none is missed. */
  start(request: RunRequest): RunHandle;
  /** Finds only the owner's own runs. */
  find(id: string, owner: string | undefined): Promise<RunHandle | undefined>;
  admit(admission: Admission, owner: string | undefined): void;
  /** How many kept runs are going on in this process. */
  unattended?(): number;
  isHealthy?(): boolean;
  /** Passes a word to the other front ends of the same workers. */
  relay?: { send(key: string): void; listen(listener: (key: string) => void): void };
  close(): Promise<void>;
}

/** The outcome of a run that could give none of its own. */
export const failed = (id: string, code: Failure["code"], message: string): Outcome => ({
  ok: false,
  id,
  usage: NO_USAGE,
  attempts: 0,
  error: { code, message },
});

export const cancelledBeforeStart = (id: string): Outcome =>
  failed(id, "cancelled", "the call was cancelled before it began.");
