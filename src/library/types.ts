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

export interface RunOptions {
  signal?: AbortSignal;
  /** A model's ref, in place of the default. */
  model?: string;
  tools?: Tool[];
  onEvent?(event: RunEvent): void;
}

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
