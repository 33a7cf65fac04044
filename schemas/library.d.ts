// Generated from the library's source by `npm run build`.

/** What a provider attached to a part and needs back unchanged: signatures, encrypted reasoning, item ids. */
interface Replayed {
  native?: Record<string, unknown>;
}
interface TextPart extends Replayed {
  type: "text";
  text: string;
}
interface MediaPart {
  type: "media";
  mimeType: string;
  /** Base64. */
  data: string;
  name?: string;
}
interface ThinkingPart extends Replayed {
  type: "thinking";
  text: string;
}
interface CallPart extends Replayed {
  type: "call";
  id: string;
  name: string;
  arguments: Record<string, unknown>;
  /** Why the call must not be executed. Its arguments are then `{}`, so that the history stays valid. */
  fault?: string;
  /** The model wrote the call as tags, which are in the message's text too. */
  inText?: boolean;
}
interface ResultPart {
  type: "result";
  callId: string;
  name: string;
  content: Content[];
  isError?: boolean;
}
type Content = TextPart | MediaPart;
interface UserMessage {
  role: "user";
  parts: (Content | ResultPart)[];
}
interface AssistantMessage {
  role: "assistant";
  parts: (TextPart | ThinkingPart | CallPart)[];
  /** `type/id` of the model that wrote it. The parts' `native` data is sent back only to that model. */
  origin?: string;
}
type Message = UserMessage | AssistantMessage;
declare const RUN_ERROR_CODES: readonly ["invalid_input", "invalid_answer", "turn_limit", "depth_limit", "run_limit", "budget_exceeded", "deadline_exceeded", "cancelled", "model_error", "server_unavailable", "gave_up", "approval_required"];
/** `invalid_config` covers a config file and a command line. The other codes are the ways a run can fail. */
type ErrorCode = (typeof RUN_ERROR_CODES)[number] | "invalid_config";
/** An error as it is stored and sent. */
interface Failure {
  code: ErrorCode;
  message: string;
}
declare class AgentError extends Error {
  readonly name = "AgentError";
  readonly code: ErrorCode;
  constructor(code: ErrorCode, message: string, options?: {
    cause?: unknown;
  });
}
interface Tokens {
  /** All input, cached or not. */
  inputTokens: number;
  /** All output, reasoning included. */
  outputTokens: number;
  cacheReadTokens: number;
  cacheWriteTokens: number;
  reasoningTokens: number;
}
interface Usage extends Tokens {
  requests: number;
  runs: number;
  /** Null when a model with no known price was used. */
  costUsd: number | null;
}
/** One block of an MCP tool result: text, image, audio, resource or resource_link. */
interface ContentBlock {
  type: string;
  [field: string]: unknown;
}
/** What a tool returns: MCP's own result, so that nothing is lost between a server and a program. */
interface ToolResult {
  content: ContentBlock[];
  structuredContent?: unknown;
  isError?: boolean;
  _meta?: Record<string, unknown>;
}
/** A file that a run made for its caller. */
interface OutputFile {
  path: string;
  bytes: number;
  mimeType: string;
}
/** What an agent is asked to do. */
interface Task {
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
type Outcome<Output = unknown> = (OutcomeBase & {
  ok: true;
  output: Output;
}) | (OutcomeBase & {
  ok: false;
  error: Failure;
});
/** Decides which files and URLs a run may name in `inputs`. */
interface Access {
  caller: "local" | "network";
  /** Where a relative path starts. */
  base: string;
}
/** The folder that a tree works on. */
interface Project {
  root: string;
  /** Somebody named it. Otherwise it is only a default, and is refused if it is the home folder or the like. */
  chosen?: boolean;
}
/** How the program that made an agent up wants it shown. */
interface Caption {
  label?: string;
  /** The title of the group that it belongs to. */
  phase?: string;
}
/** One run's current state. It is small, because it is sent to every run above it. */
interface Status extends Caption {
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
interface RunStart extends Caption {
  type: "run_start";
  /** A program run has no model: its prompt is the program. */
  kind: "agent" | "program";
  root: string;
  parent?: string;
  path: string[];
  config: string;
  /** The base's file, `--model` and the name that `config` was loaded with. */
  loadedWith?: {
    extends?: string;
    model?: string;
    name?: string;
    folder?: string;
  };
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
interface ToolStart {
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
  /** For a program: the seed of its random numbers. */
  seed?: string;
  /** For a call made by a program: the program's working folder, and its clock readings since its previous call. */
  folder?: string;
  clock?: number[];
}
interface ToolEnd {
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
type PublicEvent = RunStart /** `builtIns` says which of `give_up` and `read_more` the dialog has. */ | {
  type: "system_prompt";
  model: string;
  text: string;
  builtIns?: string[];
} | {
  type: "message";
  message: UserMessage;
  failedAttempt?: string;
  answer?: {
    value: unknown;
  };
} | {
  type: "dialog";
  reason: "continued" | "compacted";
  messages: Message[];
} | {
  type: "model_start";
  model: string;
  id: string;
  provider: string;
} | {
  type: "model_end";
  model: string;
  message: AssistantMessage;
  usage: Usage;
  stop: "end" | "length" | "pause";
  purpose?: "summary";
} | {
  type: "model_failed";
  model: string;
  kind: string;
  message: string;
  usage: Usage;
  retryInMs?: number;
} | ToolStart | ToolEnd | {
  type: "spend";
  child: string;
  usage: Usage;
} | {
  type: "status";
  status: Status;
} | {
  type: "run_end";
  outcome: Outcome;
};
/** Events that a resume needs, and that the library's listeners do not get. */
/** Something that happened in a run. Only `status` events also come from its subagents. */
type RunEvent = PublicEvent & {
  run: string;
  at: number;
};
/** A loaded agent. Its servers stay warm across runs until it is closed. */
interface Agent {
  readonly name: string;
  /** Problems in the agent's file that did not stop it from loading. */
  readonly warnings: readonly string[];
  close(): Promise<void>;
}
/** One of an application's functions, as a tool. */
interface Tool {
  name: string;
  description?: string;
  /** A JSON Schema. Arguments are checked against it before the callback sees them. */
  inputSchema?: Record<string, unknown>;
  /** A JSON Schema that types the result in programs. Without it the result is text. */
  outputSchema?: Record<string, unknown>;
  /**
   * The message of anything that it throws goes to the model. If null, a call ends the run with its arguments as the
   * output.
   */
  callback: ToolCallback | null;
}
type ToolCallback = {
  call(args: Record<string, unknown>, context: {
    signal: AbortSignal;
  }): unknown;
}["call"];
interface LoadOptions {
  /** In place of the process's environment. */
  env?: Record<string, string | undefined>;
  /** A file that the agent starts from, as with `--extends`. */
  extends?: string;
  /** A model's ref or `TYPE/ID`, as with `--model`. */
  model?: string;
}
interface RunOptions {
  signal?: AbortSignal;
  /** A model's ref or `TYPE/ID`, in place of the default. Subagents keep their models. */
  model?: string;
  tools?: Tool[];
  /** The project that the agent and its subagents work on. Default: `workspace.root`, or else the working directory. */
  workspace?: string;
  onEvent?(event: RunEvent): void;
  /**
   * Asked, one at a time, about each call in the tree that needs approval. `"always"` is a yes to that tool for the rest
   * of the tree. If it is absent or throws, the run stops with `approval_required`.
   */
  onApproval?(request: ApprovalRequest, context: {
    signal: AbortSignal;
  }): ApprovalAnswer | Promise<ApprovalAnswer>;
}
interface ApprovalRequest {
  /** The agents' names, from the root to the one that asks. */
  path: string[];
  /** As `server.tool`. For a server's own form, the server's name. */
  tool: string;
  arguments: Record<string, unknown>;
  /** All of this as text that is safe to show. */
  message: string;
  /** Present if a server asks for input: the JSON Schema of its form. Answer with the form's values, or with false. */
  form?: Record<string, unknown>;
}
type ApprovalAnswer = boolean | "always" | Record<string, unknown>;
/** Beside `tools` and `fanOut`, these are the keys of `codeMode` in an agent's file. Paths start at the working directory. */
interface CodeModeOptions {
  tools: Tool[];
  fanOut?: number;
  permissions?: "all" | Partial<Record<"read" | "write" | "net" | "run" | "env", string[]>>;
  packages?: string[];
  maxTimeout?: number;
  maxMemoryMb?: number;
  persistState?: boolean;
  resultFormat?: "json" | "toon";
}
interface CodeResult {
  ok: boolean;
  /** The output, value, error and files as one text of bounded size, to give to a model. */
  text: string;
  /** What the program printed. */
  output: string;
  /** What it returned. */
  value?: unknown;
  error?: string;
  artifacts: {
    path: string;
    bytes: number;
  }[];
}
/** Code mode as one tool, for an application to offer to its own model. */
interface CodeMode {
  readonly description: string;
  readonly inputSchema: Record<string, unknown>;
  execute(args: {
    code: string;
    executionTimeout?: number;
    payload?: unknown;
  }, options?: {
    signal?: AbortSignal;
  }): Promise<CodeResult>;
}
/** Reads an agent's file. Rejects with an `invalid_config` error that lists every mistake. No server starts yet. */
declare function loadAgent(file: string, {
  env,
  extends: base,
  model
}?: LoadOptions): Promise<Agent>;
/** Runs an agent. A failed run resolves too, with `ok: false` and what it spent. */
declare function runAgent<Output = unknown>(agent: Agent, task: Task, options?: RunOptions): Promise<Outcome<Output>>;
/** Counts a dialog's input tokens. The count is the provider's where it offers one, and otherwise an estimate. */
declare function countTokens(agent: Agent, {
  system,
  messages
}: {
  system?: string;
  messages: Message[];
}, options?: Pick<RunOptions, "model" | "signal">): Promise<{
  tokens: number;
  exact: boolean;
}>;
/** Code mode over an application's own functions, for a model that the application calls itself. Nothing is journalled. */
declare function createCodeMode({
  tools: functions,
  fanOut,
  ...codeMode
}: CodeModeOptions): CodeMode;
export { type Agent, AgentError, type CodeMode, type CodeModeOptions, type CodeResult, type ErrorCode, type Message, type Outcome, type RunEvent, type RunOptions, type Task, type Tool, type Usage, countTokens, createCodeMode, loadAgent, runAgent };
