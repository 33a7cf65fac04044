import type { ToolResult } from "../base/result.ts";
import type { Listing, Workspace } from "../tools/tool.ts";

export interface WorkspaceCall {
  workspace: Workspace;
  signal: AbortSignal;
  /** A program takes the typed result, and can take far more of it than a model could read. */
  fromProgram: boolean;
}

/** A built-in tool. Its arguments have been checked against `inputSchema`. What `run` throws is the model's error. */
export interface WorkspaceTool<Args = never> extends Omit<Listing, "annotations" | "_meta"> {
  readOnly: boolean;
  run(args: Args, call: WorkspaceCall): Promise<ToolResult>;
}

/** A result that a model gets as `text`, and a program as `value`. */
export const workspaceResult = (text: string, value: unknown): ToolResult => ({
  content: [{ type: "text", text }],
  structuredContent: value,
  textSuffices: true,
});
