import type { AgentConfig } from "../config/types.ts";
import type { Project, RunStart } from "../journal/events.ts";
import type { JobAttempt, JournalStore } from "../journal/journal.ts";
import type { Caller } from "../tools/protocol/lineage.ts";
import type { AskPerson } from "../tools/protocol/question.ts";
import type { Workspace } from "../tools/tool.ts";
import type { Decision } from "./approvals/questions.ts";
import type { LiveEvent } from "./events.ts";

export interface RunOptions {
  signal?: AbortSignal;
  onEvent?(event: LiveEvent): void;
  /** The link to the calling run, for a subagent. */
  caller?: Caller;
  /** The folder that relative `inputs` start from. Default: the working directory. */
  inputBase?: string;
  /** The host's first MCP root. Default: the working directory. */
  hostRoot?: string;
  /** A folder that takes the place of the caller's project and of `workspace.root`. */
  workspace?: string;
  /** For an agent that works in its parent's workspace, which may be a copy of the user's folder. */
  parentWorkspace?: Workspace;
  /** For a made-up agent: makes its parent's record of it durable. The run awaits this before it changes anything. */
  commitParent?(): Promise<void>;
  /** For a root: how to ask the person, if there is one. */
  ask?: AskPerson;
  /** The run has an application's own tools, so no command can resume it. */
  hasOwnTools?: boolean;
  /** With `resume`: the answer to the approvals that the run stopped for. */
  decision?: Decision;
  /** For a root: emits an `activity` for what every run of the tree says and is told. */
  verbose?: boolean;
  /** What the names of this run's conversations are unique within. Default: the tree. */
  client?: string;
  /** The same for the conversations of its subagents. */
  scope?: string;
  /** Copied into `run_start`, where tracing reads it. */
  trace?: Pick<RunStart, "served" | "traceparent">;
  /** Copied into `run_start` and each status. */
  caption?: Pick<RunStart, "label" | "phase">;
  /** For a call over the network: the authenticated caller. */
  owner?: string;
  /** The run's id, if it must be known before the run starts. Default: a new one. */
  id?: string;
  /** Goes on from the journal of the run with that id. */
  resume?: boolean;
  /** With `resume`: the run is known to have started work, so a missing journal means a lost one. */
  begun?: boolean;
  /** Where the run's journal is kept. Default: in files. */
  journals?: JournalStore | Promise<JournalStore>;
  /** Set by the worker that has taken this run from a queue. */
  job?: JobAttempt;
}

/** The queued job that a run belongs to: its own, or that of a run above it. */
export const jobOf = ({ job, caller }: RunOptions): JobAttempt | undefined => job ?? caller?.lineage.job;

/** The folder that a run works on, or passes down. */
export function projectOf({ project }: AgentConfig, { workspace, caller, hostRoot }: RunOptions): Project {
  const chosen = workspace ?? project;
  return chosen ? { root: chosen, chosen: true } : (caller?.lineage.project ?? { root: hostRoot ?? process.cwd() });
}
