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
}

export const textResult = (text: string): ToolResult => ({ content: [{ type: "text", text }] });
export const errorResult = (text: string): ToolResult => ({ ...textResult(text), isError: true });

export const structuredResult = (value: unknown): ToolResult => ({
  ...textResult(toJson(value)),
  structuredContent: value,
});
