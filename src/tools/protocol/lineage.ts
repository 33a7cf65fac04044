import { isAbsolute } from "node:path";
import { AgentError, type Failure, RUN_ERROR_CODES } from "../../base/errors.ts";
import { isObject, objectOr } from "../../base/json.ts";
import type { Usage } from "../../base/usage.ts";
import type { Access, Caption, Project, Status } from "../../journal/events.ts";
import { isRunId } from "../../journal/ids.ts";
import type { JobAttempt } from "../../journal/journal.ts";
import { readCaption } from "../../journal/phases.ts";
import { type Advance, readAdvance } from "./advance.ts";
import { type Answer, type AskPerson, type Question, readPath } from "./question.ts";
import type { Claim, Reservation, ReservationReport, Verdict } from "./reservation.ts";

// The protocol between agents, as docs/protocol.md specifies it. Releases must interoperate: only add to it.
//
// A call of a subagent carries a `Lineage` down: its place in the tree, and what is left of each limit. While it runs,
// the subagent sends each `Report` up: its usage, its status, and any `Ask` for permission to start a model request or
// a subagent of its own. The caller checks its own limits, asks its own caller in turn, and answers with an `Admission`.

export const AGENT_META = "agent-tree/agent";
export const LINEAGE_META = "agent-tree/lineage";
export const REPORT_META = "agent-tree/report";
export const RUN_META = "agent-tree/run";
export const ADMIT_METHOD = "agent-tree/admit";

/** What is left of each limit when a subagent is called. */
export interface Allowance {
  depth: number;
  runs: number;
  timeMs: number;
  tokens?: number;
  costUsd?: number;
  /** The lowest `maxConcurrentRequests` of the runs above the subagent. */
  requests?: number;
}

export interface Lineage extends Caption {
  version: 1;
  /** The id that the subagent's run takes, so that its caller can resume it after a crash. */
  id: string;
  root: string;
  parent: string;
  /** The agents above it, from the root. */
  path: string[];
  left: Allowance;
  inputs: Access["caller"];
  /** The network caller for whom the tree runs. */
  owner?: string;
  resume?: boolean;
  /** With `resume`: the caller saw this run start work, so a missing journal means a lost one. */
  begun?: boolean;
  /** The queued job that the tree belongs to. A worker's subagents keep their journals in that job's Redis. */
  job?: JobAttempt;
  /** The caller answers each `Ask` with an `Admission`. */
  admits?: boolean;
  /** The caller also takes a `Claim` for each model request, and reserves budget for it until the request ends. */
  reserves?: boolean;
  advance?: Advance;
  /** The caller's workspace, or else its own caller's project. It is neither sent nor heeded over a network. */
  project?: Project;
  /** What a conversation's name is unique within, if that is not the tree. */
  scope?: string;
  /** The caller takes questions, and passes them to the root. */
  asks?: boolean;
  /** Somebody at the root can answer them now. */
  attended?: boolean;
  /** The caller wants each `Activity`. */
  verbose?: boolean;
}

/** For `agent run --verbose`: a model's words, a call, a program or a result, from any depth. */
export interface Activity {
  path: string[];
  heading: string;
  text: string;
}

/** A run asks the runs above it whether it may start a model request or a subagent. */
export interface Ask {
  kind: "request" | "run";
  path: string[];
  /** The id of the run that is to start, so that one which is started again after a crash counts once. */
  id?: string;
}

/**
 * A subagent's link to the run that called it, in any process. Each `usage` is the total so far of the subagent's
 * subtree.
 */
export interface Caller {
  lineage: Lineage;
  /** Set at the caller's end, once the call has ended. */
  isOver?: boolean;
  report(usage: Usage, status?: Status): void;
  /** Resolves to the reason for a refusal, or to undefined for "go on". */
  admit(usage: Usage, ask: Ask): Promise<Failure | undefined>;
  /** Takes the place of `admit` for a model request, where the lineage has `reserves`. */
  reserve(usage: Usage, path: string[], claim: Claim): Reservation;
  /** Where the lineage has `asks`. */
  ask: AskPerson;
  /** Where the lineage has `verbose`. */
  tell(activity: Activity): void;
}

/** What a subagent sends to its caller. An ask in it is answered by an `Admission` with the same number. */
export interface Report {
  usage: Usage;
  status?: Status;
  ask?: Ask & { number: number; claim?: Claim };
  /** Identifies the process. It changes if another process takes the run over. */
  link?: number;
  requests?: ReservationReport;
  /** If present, all the questions that are open. */
  questions?: Question[];
  activity?: Activity;
}

export interface Admission extends Verdict {
  run: string;
  number: number;
  /** The answer to the question with this id. It comes with the number `STILL_HERE`. */
  answer?: Answer & { id: string };
}

/** An admission with this number is only a ping from the caller. No ask has the number, so it can never grant one. */
export const STILL_HERE = 0;

export function readLineage(value: unknown): Lineage | undefined {
  if (value === undefined) return undefined;
  const { version, id, root, parent, path, left, inputs, owner, resume, begun, job, admits, reserves, advance } =
    objectOr(value);
  if (version !== 1) {
    throw new AgentError(
      "invalid_input",
      `${LINEAGE_META} has version ${JSON.stringify(version)}, and this agent reads 1. Upgrade it.`,
    );
  }
  const { project, scope, asks, attended, verbose } = objectOr(value);
  const { depth, runs, timeMs, tokens, costUsd, requests } = objectOr(left);
  if (
    !isRunId(id) ||
    !isRunId(root) ||
    !isRunId(parent) ||
    typeof depth !== "number" ||
    typeof runs !== "number" ||
    typeof timeMs !== "number"
  ) {
    throw new AgentError(
      "invalid_input",
      `${LINEAGE_META} needs the run ids id, root and parent, and left.depth, left.runs and left.timeMs.`,
    );
  }
  return {
    version,
    id,
    root,
    parent,
    path: readPath(path),
    left: {
      depth,
      runs,
      timeMs,
      ...(typeof tokens === "number" && { tokens }),
      ...(typeof costUsd === "number" && { costUsd }),
      ...(typeof requests === "number" && { requests }),
    },
    inputs: inputs === "local" ? "local" : "network",
    ...(typeof owner === "string" && { owner }),
    resume: resume === true,
    begun: begun === true,
    job: readJobAttempt(job),
    admits: admits === true,
    reserves: admits === true && reserves === true,
    advance: readAdvance(advance),
    project: readProject(project),
    scope: typeof scope === "string" ? scope : undefined,
    asks: admits === true && asks === true,
    attended: attended === true,
    verbose: verbose === true,
    ...readCaption(objectOr(value)),
  };
}

function readProject(value: unknown): Project | undefined {
  const { root, chosen } = objectOr(value);
  return typeof root === "string" && isAbsolute(root) ? { root, chosen: chosen === true } : undefined;
}

function readJobAttempt(value: unknown): JobAttempt | undefined {
  const { id, epoch } = objectOr(value);
  return isRunId(id) && typeof epoch === "number" ? { id, epoch } : undefined;
}

export function readFailure(value: unknown): Failure | undefined {
  if (!isObject(value)) return undefined;
  return {
    code: RUN_ERROR_CODES.find((code) => code === value.code) ?? "budget_exceeded",
    message: String(value.message),
  };
}
