import { type ErrorCode, RUN_ERROR_CODES } from "../../base/errors.ts";
import { objectOr } from "../../base/json.ts";
import type { ToolResult } from "../../base/result.ts";
import { readUsage, type Usage } from "../../base/usage.ts";
import { RUN_META } from "./lineage.ts";

// How a run's id, usage and error code cross MCP in a tool result. No other file knows where they are in it.

export interface RunSummary {
  id?: string;
  /** For the run and all its subagents. */
  usage: Usage;
  attempts?: number;
}

export const withRunSummary = (result: ToolResult, summary: RunSummary): ToolResult => ({
  ...result,
  _meta: { [RUN_META]: summary },
});

/** Undefined if no run of ours gave this result. */
export function readRunSummary({ _meta }: ToolResult): RunSummary | undefined {
  if (!_meta?.[RUN_META]) return undefined;
  const { id, usage } = objectOr(_meta[RUN_META]);
  return { id: typeof id === "string" ? id : undefined, usage: readUsage(usage) };
}

/** MCP's tool errors have no field for a code, so ours start with it, as `failureText` writes them. */
export function readErrorCode({ isError, content: [first] }: ToolResult): ErrorCode | undefined {
  return isError ? RUN_ERROR_CODES.find((code) => String(first?.text).startsWith(`${code}:`)) : undefined;
}
