import type { RunEvent } from "../journal/events.ts";

/** A loaded agent. Its servers stay warm across runs until it is closed. */
export interface Agent {
  readonly name: string;
  /** What the loader noticed in the file, short of a mistake. */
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
  /** What it throws is told to the model. Null ends the run, with the arguments as its output. */
  callback: ToolCallback | null;
}

// Declared as a method, so that an application may give the arguments the type that its schema describes.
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
  /** All of the rest, bounded, as a model should be told it. */
  text: string;
  /** What the program printed. */
  output: string;
  /** What it returned. */
  value?: unknown;
  error?: string;
  artifacts: { path: string; bytes: number }[];
}

/** One tool to offer a model. */
export interface CodeMode {
  readonly description: string;
  readonly inputSchema: Record<string, unknown>;
  execute(
    args: { code: string; executionTimeout?: number; payload?: unknown },
    options?: { signal?: AbortSignal },
  ): Promise<CodeResult>;
}
