import { CAPS } from "../base/caps.ts";
import type { JsonObject } from "../base/json.ts";
import { errorResult, textResult, type ToolResult } from "../base/result.ts";
import { clip, excerpt, plural } from "../base/text.ts";
import { hasDirectSideEffects } from "../config/read-only.ts";
import type { CodeModeConfig } from "../config/types.ts";
import type { Tool } from "../tools/tool.ts";
import { declareAnswer, declareTask, declareTools } from "./declarations.ts";
import type { Engine, Execution } from "./engine.ts";
import { describePermissions } from "./sandbox/permissions.ts";

/** About 10,000 tokens. Past this, declarations cost more on every request than a search does once. */
const INLINE_CHARS = 40_000;

const inline = new WeakMap<Tool[], string>();

function declarationsOf(tools: Tool[]): string {
  const text = inline.get(tools) ?? declareTools(tools);
  inline.set(tools, text);
  return text;
}

/** The tools that code mode gives a model: `execute_code`, and `search_tools` if the catalog is too large to show. */
export async function codeModeTools(engine: Engine, tools: Tool[]): Promise<Tool[]> {
  const { discovery } = engine.options.codeMode;
  if (!(discovery === "auto" ? declarationsOf(tools).length > INLINE_CHARS : discovery)) {
    return [executeCodeTool(engine, tools)];
  }
  const { searchTool, serverTree } = await import("./search.ts");
  const catalog = `Call a tool as tools.<server>.<tool>(args). Get its signature from search_tools first; a program can await search_tools({ query }) too. The servers:\n${serverTree(tools, 3000)}`;
  return [searchTool(tools), executeCodeTool(engine, tools, catalog)];
}

export const executeSchema = ({ maxTimeout }: CodeModeConfig) => ({
  type: "object",
  properties: {
    code: { type: "string" },
    executionTimeout: { type: "integer", minimum: 1, maximum: maxTimeout, description: "Seconds" },
  },
  required: ["code"],
});

export function readExecuteArguments({ code, executionTimeout }: JsonObject): {
  code: string;
  timeoutSeconds?: number;
} {
  if (typeof code !== "string") throw new Error('"code" must be the program\'s text.');
  const timeoutSeconds = Number(executionTimeout ?? 0);
  if (!(timeoutSeconds >= 0)) throw new Error('"executionTimeout" must be a number of seconds.');
  return { code, timeoutSeconds: timeoutSeconds || undefined };
}

function executeCodeTool(engine: Engine, tools: Tool[], catalog?: string): Tool {
  const { codeMode } = engine.options;
  return {
    name: "execute_code",
    kind: "program",
    description: describeExecute(engine, tools, catalog),
    inputSchema: executeSchema(codeMode),
    // Its tool calls are journalled, so a program is safe to run again unless it can act by other means.
    repeatable: !hasDirectSideEffects(codeMode),
    ...(tools.some(({ readOnly }) => readOnly === false) && { readOnly: false }),
    callback: async (args, { call, signal, recording }) =>
      toResult(await engine.run({ ...readExecuteArguments(args), tools, call, signal, recording })),
  };
}

export function describeSandbox({ permissions, packages, persistState }: CodeModeConfig): string {
  const memory = persistState
    ? "The global object `state` and the working folder persist between your programs."
    : "Each program starts afresh, in a scratch folder.";
  return `It can import node: modules${packages.map(({ name }) => `, ${name}`).join("")}. ${memory} ${describePermissions(permissions)}`;
}

export function describeExecute({ options: { codeMode, run } }: Engine, tools: Tool[], catalog?: string): string {
  const lines = [
    "Runs a TypeScript program, with top-level await and return. You see only what it prints or returns, so filter and combine data in code.",
    describeSandbox(codeMode),
  ];
  if (tools.length > 0) {
    lines.push(
      "A tool that fails throws. tool.raw(args) gives its whole MCP result. Time spent waiting for subagents does not count against executionTimeout.",
      catalog ?? declarationsOf(tools),
    );
  }
  if (run) {
    lines.push(declareTask(run.dataSchema), declareAnswer(run.answerSchema));
  }
  return lines.join("\n");
}

export function toResult({
  output,
  shown,
  lastResult,
  error,
  answer,
  rejected,
  crashed,
  caution,
  incomplete,
  artifacts,
  kept,
}: Execution): ToolResult {
  const sections = [
    output.trimEnd(),
    excerpt(shown ?? lastResult ?? "", CAPS.excerptChars / 2 - 1000),
    rejected ? "The program did not run:" : "",
    excerpt(error ?? "", 5000),
    caution,
    artifacts.length > 0
      ? clip(
          `Files written:\n${artifacts.map(({ path, bytes }) => `${path} (${plural(bytes, "byte")})`).join("\n")}`,
          3000,
        )
      : "",
  ];
  const text =
    sections.filter(Boolean).join("\n") ||
    (answer ? "The program ran, and called finalAnswer." : "The program printed and returned nothing.");
  const untried = rejected ?? crashed;
  return {
    ...(error === undefined ? textResult(text) : errorResult(text)),
    ...((answer || incomplete || untried || kept) && { program: { answer, incomplete, untried, kept } }),
  };
}
