import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import { CAPS } from "../../base/caps.ts";
import { type ErrorCode, RUN_ERROR_CODES } from "../../base/errors.ts";
import { objectOr } from "../../base/json.ts";
import type { ContentBlock, OutputFile, ToolResult } from "../../base/result.ts";
import { clip } from "../../base/text.ts";
import { readAmount, readUsage, type Usage } from "../../base/usage.ts";
import { RUN_META } from "./lineage.ts";

// How a run's id, usage, files and error code cross MCP in a tool result. No other file knows where they are in it.

export interface RunSummary {
  id?: string;
  /** For the run and all its subagents. */
  usage: Usage;
  attempts?: number;
  files?: OutputFile[];
  warnings?: string[];
}

/** A host puts each link before its model, so a run with many files links only the first. */
const MOST_LINKS = 100;

const toLink = ({ path, bytes, mimeType }: OutputFile): ContentBlock => ({
  type: "resource_link",
  uri: pathToFileURL(path).href,
  name: basename(path),
  description: path,
  mimeType,
  size: bytes,
});

/** Adds the summary, and a resource link for each of its files in place of any that the result had. */
export const withRunSummary = (result: ToolResult, summary: RunSummary): ToolResult => ({
  ...result,
  content: [
    ...result.content.filter(({ type }) => type !== "resource_link" || !summary.files),
    ...(summary.files ?? []).slice(0, MOST_LINKS).map(toLink),
  ],
  _meta: { [RUN_META]: summary },
});

const NOTICE_META = "agent-tree/notice";

/** Adds something that the caller's person should know. With `asText` it is also a block after the answer. */
export function withNotice(result: ToolResult, notice: string | undefined, asText: boolean): ToolResult {
  if (notice === undefined) return result;
  const content = asText ? [...result.content, { type: "text", text: `warning: ${notice}` }] : result.content;
  return { ...result, content, _meta: { ...result._meta, [NOTICE_META]: notice } };
}

export function readNotice({ _meta }: ToolResult): string | undefined {
  const notice = _meta?.[NOTICE_META];
  return typeof notice === "string" ? clip(notice, 1200) : undefined;
}

/** Undefined if no run of ours gave this result. */
export function readRunSummary({ _meta }: ToolResult): RunSummary | undefined {
  if (!_meta?.[RUN_META]) return undefined;
  const { id, usage, files, warnings } = objectOr(_meta[RUN_META]);
  return {
    id: typeof id === "string" ? id : undefined,
    usage: readUsage(usage),
    files: Array.isArray(files) ? files.slice(0, CAPS.outputFiles).map(readFile) : undefined,
    warnings: Array.isArray(warnings) ? warnings.slice(0, 20).map((text) => clip(String(text), 1000)) : undefined,
  };
}

function readFile(value: unknown): OutputFile {
  const { path, bytes, mimeType } = objectOr(value);
  return { path: String(path), bytes: readAmount(bytes), mimeType: String(mimeType) };
}

/** MCP's tool errors have no field for a code, so ours start with it, as `failureText` writes them. */
export function readErrorCode({ isError, content: [first] }: ToolResult): ErrorCode | undefined {
  return isError ? RUN_ERROR_CODES.find((code) => String(first?.text).startsWith(`${code}:`)) : undefined;
}
