import { CAPS } from "../base/caps.ts";
import { errorResult, textResult, type ToolResult } from "../base/result.ts";
import { clip, excerpt, plural } from "../base/text.ts";
import { resultText } from "../tools/results.ts";
import { fullName, type Tool } from "../tools/tool.ts";
import { declareTask, declareTools } from "./declarations.ts";
import type { Engine, Execution } from "./engine.ts";
import type { Paid } from "./execute.ts";
import { PROGRAM_META } from "./meta.ts";
import { describePermissions } from "./permissions.ts";

export function executeCodeTool(engine: Engine, tools: Tool[]): Tool {
  const { maxTimeout, permissions } = engine.setting.codeMode;
  return {
    name: "execute_code",
    kind: "program",
    description: describe(engine, tools),
    inputSchema: {
      type: "object",
      properties: {
        code: { type: "string" },
        executionTimeout: { type: "integer", minimum: 1, maximum: maxTimeout, description: "Seconds" },
      },
      required: ["code"],
    },
    // Its tool calls are journalled, so a program is safe to run again unless it can act by other means.
    repeatable:
      permissions !== "all" && [permissions.write, permissions.net, permissions.run].every((list) => list.length === 0),
    async callback({ code, executionTimeout }, { call, signal }) {
      if (typeof code !== "string") return errorResult('"code" must be the program\'s text.');
      const timeoutSeconds = typeof executionTimeout === "number" ? executionTimeout : undefined;
      return toResult(await engine.run({ code, tools, timeoutSeconds, call, signal }), engine);
    },
  };
}

const shown = new WeakMap<Tool[], string>();

function describe({ setting: { codeMode, run } }: Engine, tools: Tool[]): string {
  const lines = [
    "Runs a TypeScript program. You see only what it prints or returns, so filter and combine data in code.",
    `Top-level await and return work, as do imports of node: modules. Each program starts afresh, in a scratch folder. ${describePermissions(codeMode.permissions)}`,
  ];
  if (tools.length > 0) {
    shown.set(tools, shown.get(tools) ?? declareTools(tools));
    lines.push(
      "A tool that fails throws. tool.raw(args) gives its whole MCP result. Time spent waiting for subagents does not count against executionTimeout.",
      shown.get(tools) ?? "",
    );
  }
  if (run)
    lines.push(
      declareTask(run.dataSchema),
      "/** Ends your run with this answer, which need not pass through you. */\ndeclare function finalAnswer(value: unknown): never;",
    );
  return lines.join("\n");
}

function toResult(execution: Execution, engine: Engine): ToolResult {
  const { output, value, error, answer, rejected, paid, incomplete } = execution;
  const sections = [
    output.trimEnd(),
    value === undefined ? "" : excerpt(engine.format(value), CAPS.excerptChars / 2 - 1000),
    rejected ? "The program did not run:" : "",
    excerpt(error ?? "", 5000),
    error === undefined ? "" : describePaid(paid),
  ];
  const text =
    sections.filter(Boolean).join("\n") ||
    (answer ? "finalAnswer was called." : "The program printed and returned nothing.");
  return {
    ...(error === undefined ? textResult(text) : errorResult(text)),
    ...((answer || incomplete) && { _meta: { [PROGRAM_META]: { answer, incomplete } } }),
  };
}

function describePaid(paid: Paid[]): string {
  if (paid.length === 0) return "";
  const each = Math.max(100, Math.floor(12_000 / paid.length));
  const lines = paid
    .slice(0, 80)
    .map(
      ({ tool, args, result }) =>
        `- ${fullName(tool)}(${clip(JSON.stringify(args), 120)}): ${clip(resultText(result), each)}`,
    );
  return [
    `${plural(paid.length, "subagent call")} finished. The same call in your next program returns its whole result at once, at no cost.`,
    ...lines,
  ].join("\n");
}
