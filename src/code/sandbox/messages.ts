// The messages between agent-tree and a sandbox, as one line of JSON each.

export interface StartMessage {
  js: string;
  /** Marks the sandbox's messages, to tell them from what a program writes to stdout. */
  marker: string;
  /** Each tool's server and name. A call names a tool by its place in this list. */
  tools: [server: string | null, name: string][];
  globals: object;
  packages: { name: string; home: string }[];
  /** Present if state persists: the last program's, serialised, or empty. */
  state?: string;
  canAnswer: boolean;
  hasBroker?: boolean;
  /** What to tell the model if the program imports child_process. */
  processHint?: string;
  /** Present if the program may write the user's files. `scratch` is its own folder, if it has one. */
  guard?: { scratch?: string };
  /** Present if the program may be run again, and must then see the same random numbers and clock. */
  recording?: { seed: string; clock: number[] };
  /** Present if the program may make up agents. */
  agents?: AgentsMessage;
}

export interface AgentsMessage {
  /** Present if the program is a workflow's script. What it returns is then the run's answer. */
  workflow?: { args?: unknown; totalTokens: number | null };
}

/** The value of a call of `agent` or `workflow`. With neither `output` nor `error`, the program gets null. */
export interface AgentReply {
  output?: unknown;
  error?: string;
  tokens: number;
}

/** `thrown` is an error that `parallel` or `pipeline` turned into null. */
export interface NoteMessage {
  type: "note";
  kind: "phase" | "log" | "thrown";
  text: string;
}

export type CallReply = { id: number; value: unknown } | { id: number; error: string };

export interface CallMessage {
  type: "call";
  id: number;
  tool: number | "search" | "agent" | "workflow";
  args: unknown;
  /** For `tool.raw(args)` and `tool.run(args)`. */
  form?: "raw" | "run";
}

export interface EndMessage {
  type: "end";
  /** What the program returned. */
  value?: unknown;
  /** As JSON text: the value of its last expression, if it printed and returned nothing. */
  last?: string;
  answer?: { value: unknown };
  error?: string;
  state?: string;
}

export type FromSandbox =
  | CallMessage
  | EndMessage
  | NoteMessage
  | { type: "print"; values: unknown[] }
  | { type: "caution"; text: string }
  | { type: "clock"; readings: number[] };

/** The sandbox's first line. */
export const READY = "ready";
