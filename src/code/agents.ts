import type { JsonObject } from "../base/json.ts";
import type { ToolResult } from "../base/result.ts";
import type { AgentConfig } from "../config/types.ts";
import type { Tool } from "../tools/tool.ts";
import type { AgentReply, AgentsMessage, NoteMessage } from "./sandbox/messages.ts";

/** Serves one program's calls of `agent` and `workflow`. agent/made-up/ has the implementation. */
export interface ProgramAgents {
  readonly globals: AgentsMessage;
  /** `call` is the program's call path. This rejects only if the run must stop, and the program is then ended. */
  start(
    kind: "agent" | "workflow",
    request: JsonObject,
    call: (tool: Tool, args: JsonObject) => Promise<ToolResult>,
  ): Promise<AgentReply>;
  note(kind: NoteMessage["kind"], text: string): void;
  /** A sentence for each way in which the program was given null or an error in place of a result. */
  warnings(): string[];
  /** A line for each agent that made files, with their paths. */
  readonly files: string[];
}

export const AGENT_GLOBALS = ["agent", "parallel", "pipeline", "phase", "log"];

/** The globals as a model reads them. */
export function declareAgents({ models, workspace }: AgentConfig): string {
  const refs = models.filter(({ unusable }) => !unusable).map(({ ref }) => JSON.stringify(ref));
  const options = [
    "/** A JSON Schema for its answer. */ schema?: object",
    "inputs?: string[]",
    "/** Shown to the user. */ label?: string",
    '/** By default it has your tools. With "Explore" or "Plan" it can only read. It may also name a subagent, or an agent file of the project. */ agentType?: string',
    refs.length > 1 && `model?: ${refs.join(" | ")}`,
    workspace?.access === "write" &&
      '/** It works on a copy, which you do not see. Its changes become a patch, whose path you are told with the result of this program. */ isolation?: "worktree"',
  ];
  return `/** Runs a new subagent, which knows only what this call tells it. Gives its text, or with a schema its checked answer. Gives null if it fails. */
declare function agent(prompt: string, options?: { ${options.filter(Boolean).join("; ")} }): Promise<any>;
/** Runs all at once. One that throws gives null. */
declare function parallel<T>(tasks: (() => Promise<T>)[]): Promise<(T | null)[]>;
/** Takes each item through the stages, without waiting for the others. If a stage throws, that item gives null. */
declare function pipeline<T>(items: T[], ...stages: ((previous: any, item: T, index: number) => unknown)[]): Promise<any[]>;`;
}
