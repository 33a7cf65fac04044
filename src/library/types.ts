import type { RunEvent } from "../journal/events.ts";

/** A loaded agent. Its servers stay warm across runs until it is closed. */
export interface Agent {
  readonly name: string;
  /** Problems in the agent's file that did not stop it from loading. */
  readonly warnings: readonly string[];
  close(): Promise<void>;
}

/** One of an application's functions, as a tool. */
export interface Tool {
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

// Declared as a method, whose parameters TypeScript checks loosely, so that a callback can give `args` a narrower type.
type ToolCallback = { call(args: Record<string, unknown>, context: { signal: AbortSignal }): unknown }["call"];

export interface LoadOptions {
  /** In place of the process's environment. */
  env?: Record<string, string | undefined>;
  /** A file that the agent starts from, as with `--extends`. */
  extends?: string;
  /** A model's ref or `TYPE/ID`, as with `--model`. */
  model?: string;
}

export interface RunOptions {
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
  onApproval?(request: ApprovalRequest, context: { signal: AbortSignal }): ApprovalAnswer | Promise<ApprovalAnswer>;
}

export interface ApprovalRequest {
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
export interface CodeModeOptions {
  tools: Tool[];
  fanOut?: number;
  permissions?: "all" | Partial<Record<"read" | "write" | "net" | "run" | "env", string[]>>;
  packages?: string[];
  maxTimeout?: number;
  maxMemoryMb?: number;
  persistState?: boolean;
  resultFormat?: "json" | "toon";
}

export interface CodeResult {
  ok: boolean;
  /** The output, value, error and files as one text of bounded size, to give to a model. */
  text: string;
  /** What the program printed. */
  output: string;
  /** What it returned. */
  value?: unknown;
  error?: string;
  artifacts: { path: string; bytes: number }[];
}

/** Code mode as one tool, for an application to offer to its own model. */
export interface CodeMode {
  readonly description: string;
  readonly inputSchema: Record<string, unknown>;
  execute(
    args: { code: string; executionTimeout?: number; payload?: unknown },
    options?: { signal?: AbortSignal },
  ): Promise<CodeResult>;
}
