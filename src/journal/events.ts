import type { AssistantMessage, Message, UserMessage } from "../base/dialog.ts";
import type { Failure } from "../base/errors.ts";
import type { ToolResult } from "../base/result.ts";
import type { Usage } from "../base/usage.ts";

/** What an agent is asked to do. */
export interface Task {
  prompt: string;
  /** File paths and URLs. */
  inputs?: string[];
  /** Checked against the agent's input schema. */
  data?: unknown;
  /** The id of a finished run whose dialog goes on. */
  continueRun?: string;
}

interface OutcomeBase {
  id: string;
  /** For the run and all its subagents. */
  usage: Usage;
  /** How many tries the answer took. */
  attempts: number;
}

export type Outcome<Output = unknown> =
  (OutcomeBase & { ok: true; output: Output }) | (OutcomeBase & { ok: false; error: Failure });

/** What a run may name in `inputs`. */
export interface Access {
  caller: "local" | "network";
  /** Where a relative path starts. */
  base: string;
}

/** One run's present state, small enough to send to every ancestor. */
export interface Status {
  id: string;
  parent?: string;
  /** The agents' names, from the root to this one. */
  path: string[];
  state: "running" | "done" | "failed";
  step: string;
  /** Its own, without its subagents'. */
  usage: Usage;
}

export interface RunStart {
  type: "run_start";

  /** A program run has no model: its prompt is the program. */
  kind: "agent" | "program";
  root: string;
  parent?: string;
  path: string[];
  config: string;
  model?: string;
  task: Task;
  access: Access;
  /** The authenticated caller, for a run that came over the network. */
  owner?: string;
  /** It was called as a tool. */
  served?: boolean;
  traceparent?: string;
}

export interface ToolStart {
  type: "tool_start";
  /** Counts the run's tool calls. */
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
  /** The `seq` of an earlier call that this one takes over. */
  reuses?: number;
  /** True if the tool changes nothing, false if it is marked as one that does, and absent if that is not known. */
  readOnly?: boolean;
  /** For a subagent: the hash of each input file's content. */
  digests?: string[];
  /** For a program: where its random numbers come from. */
  seed?: string;
  /** For a program's call: its working folder, and what its clocks had read since the call before. */
  folder?: string;
  clock?: number[];
}

export interface ToolEnd {
  type: "tool_end";
  seq: number;
  result: ToolResult;
  /** The run was stopping, so the result says nothing of what the tool did. */
  interrupted?: boolean;
  /** The call was cut off, and may or may not have taken effect. */
  unknown?: boolean;
  /** The call never reached the tool. */
  unsent?: boolean;
  /** The subagent failed for a passing reason, and the same call would carry its run on. */
  resumable?: boolean;
}

export type EventBody =
  | RunStart
  | { type: "system_prompt"; model: string; text: string }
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

/** All that a run makes known. Only `status` events come from its descendants too. */
export type RunEvent = EventBody & { run: string; at: number };
