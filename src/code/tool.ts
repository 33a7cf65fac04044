import { CAPS } from "../base/caps.ts";
import type { JsonObject } from "../base/json.ts";
import type { ToolResult } from "../base/result.ts";
import { clip, excerpt, plural } from "../base/text.ts";
import { hasDirectSideEffects } from "../config/read-only.ts";
import type { CodeModeConfig } from "../config/types.ts";
import type { Tool } from "../tools/tool.ts";
import type { ProgramAgents } from "./agents.ts";
import { declareAnswer, declareTask, declareTools } from "./declarations.ts";
import type { Engine, EngineOptions, Execution } from "./engine.ts";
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
export async function codeModeTools(engine: Engine, tools: Tool[], agents?: () => ProgramAgents): Promise<Tool[]> {
  const { discovery } = engine.options.codeMode;
  if (!(discovery === "auto" ? declarationsOf(tools).length > INLINE_CHARS : discovery)) {
    return [executeCodeTool(engine, tools, agents)];
  }
  const { searchTool, serverTree } = await import("./search.ts");
  const catalog = `Call a tool as tools.<server>.<tool>(args). Get its signature from search_tools first; a program can await search_tools({ query }) too. The servers:\n${serverTree(tools, 3000)}`;
  return [searchTool(tools), executeCodeTool(engine, tools, agents, catalog)];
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

function executeCodeTool(engine: Engine, tools: Tool[], agents?: () => ProgramAgents, catalog?: string): Tool {
  const { codeMode } = engine.options;
  return {
    name: "execute_code",
    kind: "program",
    description: describeExecute(engine, tools, catalog),
    inputSchema: executeSchema(codeMode),
    // Its tool calls are journalled, so a program is safe to run again unless it can act by other means.
    repeatable: !hasDirectSideEffects(codeMode),
    ...(tools.some(({ readOnly }) => readOnly === false) && { readOnly: false }),
    callback: async (args, context) =>
      toResult(
        await engine.run({ ...context, ...readExecuteArguments(args), tools, agents: agents?.(), showsImages: true }),
      ),
  };
}

const IN_WORKSPACE = {
  read: "node:fs can read the workspace, whose path is the global `workspaceRoot`.",
  write: "node:fs can read and write the workspace, whose path is the global `workspaceRoot`.",
};

export function describeSandbox({
  codeMode,
  workspaceAccess,
  run,
}: Pick<EngineOptions, "codeMode" | "workspaceAccess" | "run">): string {
  const { permissions, packages, persistState } = codeMode;
  const memory = persistState
    ? "The global object `state` and the working folder persist between your programs."
    : "Each program starts afresh, in a scratch folder.";
  const sentences = [
    `It can import node: modules${packages.map(({ name }) => `, ${name}`).join("")}.`,
    memory,
    run &&
      "It can read task.inputs and, by full path, what earlier programs wrote. Files written in its folder go to your caller.",
    workspaceAccess && `${IN_WORKSPACE[workspaceAccess]} A relative path in node:fs is not in the workspace.`,
    describePermissions(permissions),
  ];
  return sentences.filter(Boolean).join(" ");
}

export function describeExecute({ options }: Engine, tools: Tool[], catalog?: string): string {
  const { run } = options;
  const lines = [
    "Runs a TypeScript program, with top-level await and return. You see only what it prints or returns, so filter and combine data in code. You also see images that it returns or writes.",
    describeSandbox(options),
  ];
  if (tools.length > 0) {
    lines.push(
      "A tool that fails throws. tool.raw(args) gives its whole MCP result. Time spent waiting for subagents does not count against executionTimeout.",
      catalog ?? declarationsOf(tools),
    );
  }
  if (tools.some(({ kind }) => kind === "subagent")) {
    lines.push(
      "subagent.run(args) gives {output, files: {path, bytes, mimeType}[], id, usage}, with the files that it made.",
    );
  }
  if (options.agentDeclarations) lines.push(options.agentDeclarations);
  if (run) {
    lines.push(declareTask(run.dataSchema, run.task.patch !== undefined), declareAnswer(run.answerSchema));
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
  files,
  images,
  kept,
}: Execution): ToolResult {
  const sections = [
    output.trimEnd(),
    excerpt(shown ?? lastResult ?? "", CAPS.excerptChars / 2 - 1000),
    rejected ? "The program did not run:" : "",
    excerpt(error ?? "", 5000),
    caution,
    images?.leftOut ? `${plural(images.leftOut, "image")} could not be shown: too large, or too many at once.` : "",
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
  const shownImages = (images?.shown ?? []).map((image) => ({ type: "image", ...image }));
  const program = { answer, incomplete, untried, kept, ...(files.length > 0 && { files }) };
  return {
    content: [{ type: "text", text }, ...shownImages],
    ...(error !== undefined && { isError: true }),
    ...((answer || incomplete || untried || kept || files.length > 0) && { program }),
  };
}
