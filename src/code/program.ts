import { SourceMap, type SourceMapPayload } from "node:module";

const SOURCE_NAME = "agent-tree-program";

/**
 * Makes compiled code an async function, keeping its line numbers. A program that only declares `run`, or exports
 * a default function, has it called; one that calls `run` itself has it run once.
 */
export function asFunction(js: string): string {
  const declared = /^(?:async )?function run\(/m.test(js);
  const before = declared
    ? "let run$; { const own = run; run = (...args) => (run$ = Promise.resolve(own(...args))); }"
    : "";
  const unusedArrow = /^const run = async/m.test(js) && js.match(/\brun\b/g)?.length === 1;
  const after = declared
    ? "return run$ ?? run();"
    : unusedArrow
      ? "return run();"
      : 'if (typeof exports.default === "function") return exports.default();';
  return `(async () => { "use strict"; ${before} ${js}\n;${after} })\n//# sourceURL=${SOURCE_NAME}`;
}

/** An error's message with the lines of the program as it was written, and no frames of ours. */
export function explainStack(stack: string, sourceMap: string): string {
  const map = new SourceMap(JSON.parse(sourceMap) as SourceMapPayload);
  const lines = [...stack.matchAll(new RegExp(`${SOURCE_NAME}(?:, <anonymous>)?:(\\d+):(\\d+)`, "g"))].flatMap(
    ([, line, column]) => {
      const entry = map.findEntry(Number(line) - 1, Number(column) - 1);
      return "originalLine" in entry && entry.generatedLine === Number(line) - 1 ? [entry.originalLine + 1] : [];
    },
  );
  const message = stack.replace(/\n {4}at .*/g, "");
  return [message, ...[...new Set(lines)].slice(0, 5).map((line) => `  at line ${line}`)].join("\n");
}
