import { SourceMap, type SourceMapPayload } from "node:module";

const SOURCE_NAME = "agent-tree-program";

/** The function through which a program hands the sandbox the value of its last expression. */
export const LAST_VALUE = "__agentTreeLastValue";

/**
 * Blanks a Markdown fence and a shebang around the program, keeping its line numbers. Neither is TypeScript, so they go
 * before it is parsed. No program can start with either, so no string or comment is taken for one.
 */
export const withoutFence = (code: string): string =>
  code.replace(/^(\s*)(`{3,}|~{3,})[^`\n]*(\n[^]*)\2\s*$/, "$1$3").replace(/^(\s*)#!.*/, "$1");

/** Makes compiled code an async function, keeping its line numbers. */
export function asFunction(js: string, callsDefault: boolean): string {
  const after = callsDefault ? 'if (typeof exports.default === "function") return exports.default();' : "";
  return `(async (${LAST_VALUE}) => { "use strict"; ${js}\n;${after} })\n//# sourceURL=${SOURCE_NAME}`;
}

/** An error's message with the lines of the program as it was written, and no frames of ours. */
export function explainStack(stack: string, sourceMap: string, code: string): string {
  const map = new SourceMap(JSON.parse(sourceMap) as SourceMapPayload);
  const written = code.split(/\r\n|[\n\r\u2028\u2029]/).length;
  const lines = [...stack.matchAll(new RegExp(`${SOURCE_NAME}(?:, <anonymous>)?:(\\d+):(\\d+)`, "g"))].flatMap(
    ([, line, column]) => {
      const entry = map.findEntry(Number(line) - 1, Number(column) - 1);
      const isOwn = "originalLine" in entry && entry.generatedLine === Number(line) - 1 && entry.originalLine < written;
      return isOwn ? [entry.originalLine + 1] : [];
    },
  );
  const message = stack.replace(/\n {4}at .*/g, "");
  return [message, ...[...new Set(lines)].slice(0, 5).map((line) => `  at line ${line}`)].join("\n");
}
