import { relative } from "node:path";
import { isInside } from "../base/paths.ts";
import { oneLine, plural } from "../base/text.ts";
import { warn } from "../base/warn.ts";
import { skillsOf } from "../config/skills/offered.ts";
import type { AgentConfig } from "../config/types.ts";
import { STATE_ICONS } from "../journal/records.ts";
import type { AgentCheck, ServerCheck, SetCheck } from "../runners/check-tree.ts";
import { type Branch, drawTree } from "./print.ts";

export const mark = (good: boolean): string => (good ? STATE_ICONS.done : STATE_ICONS.failed);

export const shortList = (names: string[], most = 5): string =>
  names.length > most ? `${names.slice(0, most - 1).join(", ")} and ${names.length - most + 1} more` : names.join(", ");

const shown = (path: string) => (isInside(process.cwd(), path) ? relative(process.cwd(), path) || "." : path);

/** The agents and servers that have each problem. Many agents of a folder may have the same one. */
type Problems = Map<string, Set<string>>;

function report(problems: Problems, problem: string, owner?: string): void {
  const owners = problems.get(problem) ?? new Set();
  problems.set(problem, owner === undefined ? owners : owners.add(owner));
}

/** What `agent check` prints. */
export function drawCheck(tree: SetCheck): { lines: string[]; problems: string[] } {
  const found: Problems = new Map();
  const branches = tree.isFolder
    ? [drawFolder(shown(tree.path), tree, found, "")]
    : tree.agents.map((agent) => drawAgent(agent, found, ""));
  const problems = [...found].map(([text, owners]) => (owners.size > 0 ? `${shortList([...owners])}: ${text}` : text));
  return { lines: branches.flatMap(drawTree), problems };
}

/** What is true of every agent that works in the project is said once, on the folder's line. */
function drawFolder(
  title: string,
  { path, agents, problems: broken }: SetCheck,
  problems: Problems,
  prefix: string,
): Branch {
  for (const problem of broken) report(problems, problem);
  const roots = new Set(agents.flatMap(({ root }) => root ?? []));
  const [root] = roots.size === 1 ? roots : [];
  const facts = [
    plural(agents.length, "agent"),
    broken.length > 0 && plural(broken.length, "broken file"),
    root && `workspace ${root}`,
    confinementOf(agents.find(({ isConfined }) => isConfined !== undefined)),
  ];
  return {
    label: `${mark(broken.length === 0)} ${title}: ${facts.filter(Boolean).join(", ")}`,
    children: agents.map((agent) => drawAgent(agent, problems, prefix, { path, root })),
  };
}

const confinementOf = (checked: AgentCheck | undefined) =>
  checked?.isConfined !== undefined && (checked.isConfined ? "confinement works here" : "no confinement here");

function drawAgent(
  checked: AgentCheck,
  problems: Problems,
  prefix: string,
  folder?: { path: string; root?: string },
): Branch {
  const { config, servers, problems: faults, root } = checked;
  const { imported, workflow, workspace } = config;
  for (const warning of config.warnings) warn(warning);
  for (const fault of faults) report(problems, fault, config.name);
  const model = config.models.find(({ ref }) => ref === config.defaultModel);
  const modelName = model && (model.type === "scripted" ? "scripted model" : model.id);
  const place = `${workspace?.isolation ? "a copy of " : ""}${folder?.root ? "the workspace" : root}`;
  const facts = [
    imported && (workflow && !/workflow/i.test(imported.product) ? `${imported.product} workflow` : imported.product),
    !imported && (modelName ?? "no model"),
    !workflow && (model ?? config).codeMode.enabled && "code mode",
    !workflow && model && (config.output ? "structured answer" : "text answer"),
    root && `${workspace?.access === "write" ? "writes" : "reads"} ${place}`,
    !folder && confinementOf(checked),
    config.approve.length > 0 && `approval for ${config.approve.join(", ")}`,
  ];
  const head = `${mark(faults.length === 0)} ${prefix}${config.name} (${folder ? relative(folder.path, config.file) : shown(config.file)})`;
  const namesTools = imported !== undefined || folder !== undefined;
  return {
    label: [
      `${head}: ${facts.filter(Boolean).join(", ")}`,
      ...[...notesOn(config), ...notesOnSkills(config)].map(oneLine),
    ].join("\n"),
    children: servers.map((server) => drawServer(server, problems, namesTools)),
  };
}

function notesOn({ imported, workflow, models, defaultModel, servers }: AgentConfig): string[] {
  if (!imported) return [];
  const model = models.find(({ ref }) => ref === defaultModel);
  return [
    `Model: ${model ? `${model.type}/${model.id}` : "none"}. ${imported.modelChoice}`,
    ...(workflow ? [`Phases: ${workflow.phases.join(", ") || "none are declared"}.`] : []),
    ...(servers.length === 0 ? ["Tools: none."] : []),
    ...imported.passedOver.map((sentence) => `Passed over: ${sentence}`),
  ];
}

function notesOnSkills(config: AgentConfig): string[] {
  const names = skillsOf(config).map(({ name, preloaded }) => (preloaded === undefined ? name : `${name} (preloaded)`));
  const withheld = config.skills.length - names.length;
  return [
    ...(names.length > 0 ? [`Skills: ${shortList(names, 30)}.`] : []),
    ...(withheld > 0 ? [`Passed over: ${plural(withheld, "skill")}, because its tools do not include Skill.`] : []),
  ];
}

function drawServer(checked: ServerCheck, problems: Problems, namesTools: boolean): Branch {
  const { server, tools = [], problem, subagents } = checked;
  const names = tools.map(({ name }) => name);
  if (subagents?.isFolder && (subagents.agents.length > 0 || subagents.problems.length > 0)) {
    // The entry's filters may leave some agents out.
    const agents = subagents.agents.filter(({ config }) => names.includes(config.name));
    const branch = drawFolder(
      `${server.name} (${shown(subagents.path)})`,
      { ...subagents, agents },
      problems,
      `${server.name}.`,
    );
    const others = names.filter((name) => !agents.some(({ config }) => config.name === name));
    return { ...branch, children: [...branch.children, ...(others.length > 0 ? [elsewhere(checked, others)] : [])] };
  }
  const [only] = subagents?.agents ?? [];
  if (only) return drawAgent(only, problems, `${server.name}.`);
  if (subagents && names.length > 0) return elsewhere(checked, names);
  if (problem !== undefined && server.optional) warn(`${server.name} is optional, and unavailable: ${problem}`);
  else if (problem !== undefined) report(problems, problem, server.name);
  const count = plural(tools.length, "tool");
  const found = problem !== undefined ? "unavailable" : (namesTools && shortList(names, 30)) || count;
  const title = namesTools && server.kind === "workspace" ? server.name : `${server.name} (${server.kind})`;
  return { label: `${mark(problem === undefined)} ${title}: ${found}`, children: [] };
}

const elsewhere = ({ server }: ServerCheck, names: string[]): Branch => ({
  label: `${mark(true)} ${shortList(names.map((name) => `${server.name}.${name}`))}: shown elsewhere in this tree`,
  children: [],
});
