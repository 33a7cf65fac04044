import { SourceMap, type SourceMapPayload } from "node:module";

const SOURCE_NAME = "agent-tree-program";

/** Makes compiled code an async function, keeping its line numbers. */
export function asFunction(compiled: string): string {
  const js = returningLastCall(compiled).replace(/^if \(import\.meta\.main\)/m, "if (true)");
  const entry = ["run", "main"].find((name) => isUncalled(name, js));
  const after = entry ? `return ${entry}();` : 'if (typeof exports.default === "function") return exports.default();';
  return `(async () => { "use strict"; ${js}\n;${after} })\n//# sourceURL=${SOURCE_NAME}`;
}

// The compiler has dropped comments, and starts each top-level statement at the margin.

/** Whether the program declares this function, without parameters, and leaves it to us to call. */
function isUncalled(name: string, js: string): boolean {
  const declaration = new RegExp(`^(?:(?:async )?function ${name}\\(\\)|const ${name} = (?:async )?\\(\\) =>)`, "m");
  const use = new RegExp(`(?<![.\\w$"'\`])${name}\\(|(?<!exports\\.\\w+ )[(,=] ?${name}[,);]`);
  return declaration.test(js) && !use.test(js.replace(declaration, ""));
}

/** A program that ends by calling its entry point means that call's value to be its own. */
function returningLastCall(js: string): string {
  const last = [...js.matchAll(/^[^\s})\]]/gm)].at(-1)?.index ?? 0;
  const callsEntry = /^(?:await )?(?:(?:run|main)\(\)|\(async (?:\(\) =>|function))/.test(js.slice(last));
  const isInTemplate = js.slice(0, last).split(/(?<!\\)`/).length % 2 === 0;
  return callsEntry && !isInTemplate ? `${js.slice(0, last)}return ${js.slice(last)}` : js;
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
