import { SourceMap, type SourceMapPayload } from "node:module";

export type Compiled = { js: string; sourceMap?: string; endsInValue: boolean } | { errors: string };

const SOURCE_NAME = "agent-tree-program";

/** The function through which a program hands the sandbox the value of its last expression. */
export const LAST_VALUE = "__agentTreeLastValue";

/**
 * Removes a Markdown fence and a shebang around the program, and keeps its line numbers. This happens before parsing,
 * and is safe because no valid program starts with either.
 */
export const withoutFence = (code: string): string =>
  code.replace(/^(\s*)(`{3,}|~{3,})[^`\n]*(\n[^]*)\2\s*$/, "$1$3").replace(/^(\s*)#!.*/, "$1");

/** Makes compiled code an async function, keeping its line numbers. */
export function asFunction(js: string, callsDefault: boolean): string {
  const after = callsDefault ? 'if (typeof exports.default === "function") return exports.default();' : "";
  return `(async (${LAST_VALUE}) => { "use strict"; ${js}\n;${after} })\n//# sourceURL=${SOURCE_NAME}`;
}

/**
 * Rewrites a stack trace to cite the lines of the program as it was written, and drops the sandbox's own frames. A
 * program that was not compiled has no source map.
 */
export function explainStack(stack: string, sourceMap?: string, code = ""): string {
  const map = sourceMap === undefined ? undefined : new SourceMap(JSON.parse(sourceMap) as SourceMapPayload);
  const written = code.split(/\r\n|[\n\r\u2028\u2029]/).length;
  const lines = [...stack.matchAll(new RegExp(`${SOURCE_NAME}(?:, <anonymous>)?:(\\d+):(\\d+)`, "g"))].flatMap(
    ([, line, column]) => {
      if (!map) return [Number(line)];
      const entry = map.findEntry(Number(line) - 1, Number(column) - 1);
      const isOwn = "originalLine" in entry && entry.generatedLine === Number(line) - 1 && entry.originalLine < written;
      return isOwn ? [entry.originalLine + 1] : [];
    },
  );
  const message = stack.replace(/\n {4}at .*/g, "");
  return [message, ...[...new Set(lines)].slice(0, 5).map((line) => `  at line ${line}`)].join("\n");
}
