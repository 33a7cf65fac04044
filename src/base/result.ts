import { toJson } from "./exact-json.ts";

/** One block of an MCP tool result: text, image, audio, resource or resource_link. */
export interface ContentBlock {
  type: string;
  [field: string]: unknown;
}

/** What a tool returns: MCP's own result, so that nothing is lost between a server and a program. */
export interface ToolResult {
  content: ContentBlock[];
  structuredContent?: unknown;
  isError?: boolean;
  _meta?: Record<string, unknown>;
  /** @internal The text says all that a model needs, so `structuredContent` is only for programs. */
  textSuffices?: boolean;
  /** @internal Set only by `execute_code`. It is not part of MCP, and must not be sent to a host. */
  program?: ProgramEnd;
}

/** What a run needs to know about a program that has ended, beyond the text that its model reads. */
export interface ProgramEnd {
  /** What it passed to `finalAnswer`, if it called that. */
  answer?: { value?: unknown };
  /** One of its calls failed or was still in flight, so it may have missed results. */
  incomplete?: boolean;
  /** It was rejected before it ran, or its sandbox was killed from outside. */
  untried?: boolean;
  /** Present if it changed what persists. */
  kept?: PersistedState;
  /** What it wrote in its working folder. */
  files?: OutputFile[];
}

/** A file that a run made for its caller. */
export interface OutputFile {
  path: string;
  bytes: number;
  mimeType: string;
}

/** What persists between programs with `persistState`: their serialised `state`, and their working folder. */
export interface PersistedState {
  state?: string;
  folder?: string;
}

export const textResult = (text: string): ToolResult => ({ content: [{ type: "text", text }] });
export const errorResult = (text: string): ToolResult => ({ ...textResult(text), isError: true });

export const structuredResult = (value: unknown): ToolResult => ({
  ...textResult(toJson(value)),
  structuredContent: value,
});
