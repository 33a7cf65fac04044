import type { AssistantMessage, Message, UserMessage } from "../base/dialog.ts";
import type { Failure } from "../base/errors.ts";
import type { OutputFile, ToolResult } from "../base/result.ts";
import type { Usage } from "../base/usage.ts";

/** What an agent is asked to do. */
export interface Task {
  prompt: string;
  /** Files, folders, globs and URLs. */
  inputs?: string[];
  /** Checked against the agent's input schema. */
  data?: unknown;
  /** The id of a finished run whose dialog goes on. */
  continueRun?: string;
  /** A name of the caller's choosing. Tasks with the same name go on with one dialog. */
  conversation?: string;
}

interface OutcomeBase {
  id: string;
  /** For the run and all its subagents. */
  usage: Usage;
  /** How many tries the answer took. */
  attempts: number;
  /** What its programs and subagents wrote, and its patch if it had a worktree. Absent if there are none. */
  files?: OutputFile[];
  /** For a workflow: why its output may be incomplete, such as agents that failed. Absent if there is no such reason. */
  warnings?: string[];
}

export type Outcome<Output = unknown> =
  (OutcomeBase & { ok: true; output: Output }) | (OutcomeBase & { ok: false; error: Failure });

/** Decides which files and URLs a run may name in `inputs`. */
export interface Access {
  caller: "local" | "network";
  /** Where a relative path starts. */
  base: string;
}

/** The folder that a tree works on. */
export interface Project {
  root: string;
  /** Somebody named it. Otherwise it is only a default, and is refused if it is the home folder or the like. */
  chosen?: boolean;
}

/** A call that waits for a person's yes. */
export interface Approval {
  kind: "approval";
  /** The same when a resumed run comes to the same call, and different for every other call. */
  id: string;
  /** The agents' names, from the root to the one that makes the call. */
  path: string[];
  tool: string;
  /** As JSON text, so that no number is rounded on its way to the person. */
  arguments: string;
  /** For a built-in tool: the workspace. */
  folder?: string;
  /** Why it needs approval, if the config does not ask for that. */
  reason?: string;
}

/** How the program that made an agent up wants it shown. */
export interface Caption {
  label?: string;
  /** The title of the group that it belongs to. */
  phase?: string;
}

/** One run's current state. It is small, because it is sent to every run above it. */
export interface Status extends Caption {
  id: string;
  parent?: string;
  /** The agents' names, from the root to this one. */
  path: string[];
  state: "running" | "done" | "failed";
  step: string;
  /** The step is a script's own words: a line of its log, or the title of a phase that begins. */
  note?: "log" | "phase";
  /** This run's own usage, without its subagents'. */
  usage: Usage;
}

export interface RunStart extends Caption {
  type: "run_start";

  /** A program run has no model: its prompt is the program. */
  kind: "agent" | "program";
  root: string;
  parent?: string;
  path: string[];
  config: string;
  /** The base's file, `--model` and the name that `config` was loaded with. */
  loadedWith?: { extends?: string; model?: string; name?: string; folder?: string };
  model?: string;
  task: Task;
  access: Access;
  /** For an isolated run, this is the user's folder and not its copy. */
  project?: Project;
  /** The authenticated caller, for a run that came over the network. */
  owner?: string;
  /** The run was started by a tool call or a proxy request, and not by a command or the library. */
  served?: boolean;
  traceparent?: string;
}

export interface ToolStart {
  type: "tool_start";
  /** Numbers the run's tool calls, and pairs this event with its `tool_end`. */
  seq: number;
  server?: string;
  tool: string;
  arguments: Record<string, unknown>;
  /** The model's id for a call that it made itself. */
  callId?: string;
  /** The `seq` of the `execute_code` call whose program made this call. */
  program?: number;
  /** The run id of a subagent. */
  child?: string;
  /** The `seq` of an earlier call that this one resumes, or whose result it reuses. */
  reuses?: number;
  /** True if the tool changes nothing, false if it is marked as one that does, and absent if that is not known. */
  readOnly?: boolean;
  /** For a read-only subagent: it can read more than its inputs. */
  readsMore?: boolean;
  /** The id of the approval that the call needed. */
  approval?: string;
  /** For a subagent: the hash of each input file's content. */
  digests?: string[];
  /** @internal For a call by a workflow's script: when the script made it, before it waited for a slot. */
  askedAt?: number;
  /** For a program: the seed of its random numbers. */
  seed?: string;
  /** For a call made by a program: the program's working folder, and its clock readings since its previous call. */
  folder?: string;
  clock?: number[];
}

export interface ToolEnd {
  type: "tool_end";
  seq: number;
  result: ToolResult;
  /** The run was stopping, so the result does not show what the tool did. */
  interrupted?: boolean;
  /** The call was cut off, and may or may not have taken effect. */
  unknown?: boolean;
  /** The call never reached the tool. */
  unsent?: boolean;
  /** The subagent failed for a transient reason, and making the same call again would resume its run. */
  resumable?: boolean;
}

type PublicEvent =
  | RunStart
  /** `builtIns` says which of `give_up` and `read_more` the dialog has. */
  | { type: "system_prompt"; model: string; text: string; builtIns?: string[] }
  | { type: "message"; message: UserMessage; failedAttempt?: string; answer?: { value: unknown } }
  | { type: "dialog"; reason: "continued" | "compacted"; messages: Message[] }
  | { type: "model_start"; model: string; id: string; provider: string }
  | {
      type: "model_end";
      model: string;
      message: AssistantMessage;
      usage: Usage;
      stop: "end" | "length" | "pause";
      purpose?: "summary";
    }
  | { type: "model_failed"; model: string; kind: string; message: string; usage: Usage; retryInMs?: number }
  | ToolStart
  | ToolEnd
  | { type: "spend"; child: string; usage: Usage }
  | { type: "status"; status: Status }
  | { type: "run_end"; outcome: Outcome };

/** Events that a resume needs, and that the library's listeners do not get. */
type PrivateEvent =
  /** The task's inputs with folders and globs expanded, and other files that the run may read. */
  | { type: "files"; inputs?: string[]; readable?: string[]; clipped?: boolean }
  /** A program is about to change the workspace through `node:fs`, so it must not be run a second time. */
  | { type: "direct_write"; program: number }
  /** What a script said with `log`, or the title that it gave to `phase`. */
  | { type: "note"; text: string; phase?: true }
  /** Only in a root's journal: there was nobody to ask. */
  | { type: "approval_needed"; approval: Approval }
  /** Only in a root's journal. `always` is the key of the calls that need no further approval in this tree. */
  | { type: "approval_decided"; id: string; approved: boolean; always?: string };

export type EventBody = PublicEvent | PrivateEvent;

/** Something that happened in a run. Only `status` events also come from its subagents. */
export type RunEvent = PublicEvent & { run: string; at: number };

export type JournalEvent = EventBody & { run: string; at: number };
