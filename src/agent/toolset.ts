import { AgentError } from "../base/errors.ts";
import type { PersistedState } from "../base/result.ts";
import { redact, redactValue } from "../base/secrets.ts";
import { didYouMean } from "../base/text.ts";
import { warn } from "../base/warn.ts";
import { directAccessOf, mistakeInApprove } from "../config/approve.ts";
import { skillsOf } from "../config/skills/offered.ts";
import type { CodeModeConfig } from "../config/types.ts";
import type { Task } from "../journal/events.ts";
import type { ToolSpec } from "../models/wire-api.ts";
import type { RunFiles } from "../run/files.ts";
import type { Run } from "../run/run.ts";
import { forProviders } from "../schema/reshape.ts";
import { describeInstructions, describeTool } from "../tools/guidance.ts";
import { byModelName } from "../tools/names.ts";
import { fullName, type Tool } from "../tools/tool.ts";
import type { Agent } from "./agent.ts";
import { finalAnswerTool, giveUpTool } from "./answer.ts";
import type { Paging } from "./inputs/show.ts";
import type { AgentMaker } from "./made-up/maker.ts";
import { readMoreTool } from "./read-more.ts";

/** The tools of one run. They never change during it: providers tie caches and signatures to the list. */
export interface Toolset {
  byName: Map<string, Tool>;
  specs: ToolSpec[];
  /** Whether programs can call tools. */
  callsFromCode: boolean;
  /** Which of `give_up` and `read_more` it has. */
  builtIns: string[];
  /** How the model gets at the rest of a result that is too large to show. */
  paging: Paging;
  /** Why each optional server that is missing from it is unavailable. */
  problems: string[];
  /** What its servers say about the use of their tools. */
  instructions: string;
}

interface ToolsetOptions {
  task: Task;
  /** An application's tools. */
  own?: Tool[];
  /** Present if programs may make up agents. */
  maker?: AgentMaker;
  /** For an isolated run: where its changes will be written. */
  patch?: string;
  kept?: PersistedState;
  /** Those that the dialog already has. By default, those that the run may need. */
  builtIns?: string[];
  files?: RunFiles;
  /** Absent if the tools are only to be shown. */
  run?: Run;
  signal: AbortSignal;
}

export async function toolsetFor(
  agent: Agent,
  codeMode: CodeModeConfig,
  { task, own = [], maker, patch, kept, builtIns: chosen, files, run, signal }: ToolsetOptions,
): Promise<Toolset> {
  const { config } = agent;
  const { tools: served, problems } = await agent.tools(signal);
  for (const problem of problems) warn(`${problem}\nIt is optional, so runs go on without it.`);
  const all = own.length > 0 ? [...served, ...own] : served;
  const mistake = mistakeInApprove(config, [...agent.unfiltered, ...own]);
  if (mistake) throw new AgentError("invalid_input", mistake);
  // A role may have taken away a tool that its base excludes from code.
  if (codeMode.enabled && config.toolFilters.length === 0 && !splits.has(all)) warnOfUnknownExclusions(codeMode, all);
  const { direct, inCode } = codeMode.enabled ? split(all, codeMode) : { direct: all, inCode: [] };
  const offered = [...direct];
  if (codeMode.enabled) {
    const [{ Engine }, { codeModeTools }, { declareAgents }] = await Promise.all([
      import("../code/engine.ts"),
      import("../code/tool.ts"),
      import("../code/agents.ts"),
    ]);
    const { prompt, inputs, data } = task;
    const engine = new Engine({
      codeMode,
      env: config.shareableEnv,
      kept,
      workspaceAccess: directAccessOf(config),
      agentDeclarations: maker && declareAgents(config),
      run: {
        task: redactValue({ prompt, inputs, data, patch }),
        dataSchema: config.input?.json,
        answerSchema: config.output?.json,
      },
    });
    engine.warmUp(inCode);
    offered.push(...(await codeModeTools(engine, inCode, maker && (() => maker.forProgram()))));
  }
  if (skillsOf(config).length > 0) offered.push((await import("./skills/tool.ts")).loadSkillTool(run));
  if (config.output) offered.push(finalAnswerTool(agent.config));
  // A later task of a conversation may bring a large input, and its tools cannot change then.
  const mayNeedMore = direct.some(({ callback }) => callback) || config.conversations || files?.hasClippedInput;
  const needed = [
    ...(config.output && config.canGiveUp ? [giveUpTool.name] : []),
    ...(!codeMode.enabled && mayNeedMore ? ["read_more"] : []),
  ];
  const builtIns = [giveUpTool, readMoreTool(() => [...(files?.readable ?? [])])].filter(
    ({ name }) => (chosen ?? needed).includes(name) && !own.some((tool) => tool.name === name),
  );
  offered.push(...builtIns);
  const taken = own.find((tool) =>
    offered.some((other) => other !== tool && other.server === undefined && other.name === tool.name),
  );
  if (taken) throw new AgentError("invalid_input", `this run has a tool named ${taken.name} already. Rename yours.`);
  const byName = byModelName(offered);
  const specs = [...byName].map(([name, tool]) => ({
    name,
    description: redact(describeTool(tool)),
    inputSchema: adapted(tool),
  }));
  const paging = codeMode.enabled
    ? "code"
    : builtIns.some(({ name }) => name === "read_more")
      ? "read_more"
      : undefined;
  return {
    byName,
    specs,
    callsFromCode: inCode.length > 0 || maker !== undefined,
    builtIns: builtIns.map(({ name }) => name),
    paging,
    problems,
    instructions: describeInstructions(served),
  };
}

const names = (tool: Tool) => [tool.name, fullName(tool)];

export function warnOfUnknownExclusions({ excludedTools }: CodeModeConfig, tools: Tool[]): void {
  const all = tools.flatMap(names);
  for (const name of excludedTools) {
    if (!all.includes(name)) warn(`codeMode.excludedTools: there is no tool "${name}". ${didYouMean(name, all)}`);
  }
}

const splits = new WeakMap<Tool[], { codeMode: CodeModeConfig; direct: Tool[]; inCode: Tool[] }>();

/**
 * Splits tools into those that the model calls and those that programs call. The same arrays are returned for the same
 * catalog, so that the declarations cached for them are reused.
 */
function split(tools: Tool[], codeMode: CodeModeConfig) {
  const known = splits.get(tools);
  if (known?.codeMode === codeMode) return known;
  const isDirect = (tool: Tool) =>
    tool.callback === null || names(tool).some((name) => codeMode.excludedTools.includes(name));
  const made = { codeMode, direct: tools.filter(isDirect), inCode: tools.filter((tool) => !isDirect(tool)) };
  splits.set(tools, made);
  return made;
}

const adaptations = new WeakMap<object, ToolSpec["inputSchema"]>();

function adapted({ inputSchema }: Tool): ToolSpec["inputSchema"] {
  const schema = adaptations.get(inputSchema) ?? redactValue(forProviders(inputSchema));
  adaptations.set(inputSchema, schema);
  return schema;
}
