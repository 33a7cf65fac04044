import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { canonicalJson, type JsonObject, objectOr } from "../../base/json.ts";
import { isInside, realPath } from "../../base/paths.ts";
import { redact } from "../../base/secrets.ts";
import { clip, didYouMean, oneLine } from "../../base/text.ts";
import { warn } from "../../base/warn.ts";
import type { AgentsMessage } from "../../code/sandbox/messages.ts";
import { readImported } from "../../config/formats/read.ts";
import { isAllowed } from "../../config/tool-filter.ts";
import type { AgentConfig, ModelConfig } from "../../config/types.ts";
import type { JournalEvent } from "../../journal/events.ts";
import { preload } from "../../models/generate.ts";
import type { Run } from "../../run/run.ts";
import { forProgram } from "../../tools/results.ts";
import type { Tool } from "../../tools/tool.ts";
import { resolveInWorkspace } from "../../workspace/paths.ts";
import type { Agent } from "../agent.ts";
import { withSkillsOfRole } from "../skills/of-role.ts";
import { BUILT_IN_ROLES, DEFAULT_TYPE } from "./built-in.ts";
import { AgentCalls, type PreparedCall } from "./calls.ts";
import { configFor, withOptions } from "./config.ts";
import { agentFiles, findNamed, type Found, isCalled, workflowFiles } from "./find.ts";
import { type AgentKind, captionText, describeUnknown, readAgentRequest } from "./options.ts";
import { asWorkflow, withFileSettings } from "./role.ts";
import { asSubagent, canOnlyRead, type MadeUpAgent, type RunAgent } from "./tool.ts";

export interface Parent {
  agent: Agent;
  run: Run;
  /** The model that the run uses, which its agents get by default. */
  model: ModelConfig;
  /** An application's tools. */
  own?: Tool[];
  /** The run's events from before it was resumed. */
  past?: JournalEvent[];
}

/** A program may give each of thousands of agents a schema of its own. */
const MOST_KEPT = 200;

/** Makes up the agents that the programs of one run ask for. */
export class AgentMaker {
  readonly run: Run;
  readonly #parent: Parent;
  readonly #runAgent: RunAgent;
  /** A tool stands for a subagent that runs in another process. */
  readonly #types = new Map<string, Promise<MadeUpAgent | Tool>>();
  readonly #kinds = new Map<string, MadeUpAgent>();
  /** How often each note was recorded before a resume. The program is about to make them again. */
  readonly #recordedNotes = new Map<string, number>();

  constructor(parent: Parent, runAgent: RunAgent) {
    this.run = parent.run;
    this.#parent = parent;
    this.#runAgent = runAgent;
    for (const event of parent.past ?? []) {
      if (event.type === "message") this.#recordedNotes.clear();
      if (event.type === "note") this.#recordedNotes.set(event.text, (this.#recordedNotes.get(event.text) ?? 0) + 1);
    }
  }

  /** Loads what the first agent will need, while a sandbox is starting. It starts no server. */
  warmUp(): void {
    const { agent, model } = this.#parent;
    preload(model);
    void agent.reachable(agent.config.servers.filter(({ kind }) => kind === "workspace"));
  }

  forProgram(globals: AgentsMessage = {}): AgentCalls {
    return new AgentCalls(this, globals);
  }

  note(text: string, isPhase: boolean): void {
    const recorded = this.#recordedNotes.get(redact(text));
    if (recorded) this.#recordedNotes.set(redact(text), recorded - 1);
    else this.run.emit({ type: "note", text, ...(isPhase && { phase: true }) });
  }

  async agent(request: JsonObject): Promise<PreparedCall> {
    const { kind, task, caption, unknown } = readAgentRequest(request);
    for (const option of unknown) {
      // A script may be for a later release of its own product. An option that might restrict its agent is not skipped.
      const isHarmless = this.run.config.workflow && !/tool|permi|allow|deny|sandbox|clamp|read_?only/i.test(option);
      if (!isHarmless) throw new Error(describeUnknown(option));
      warn(`${this.run.config.name}: ${describeUnknown(option)} It has no effect.`);
    }
    const { agentType = DEFAULT_TYPE } = kind;
    const type = this.#types.get(agentType) ?? this.#findType(agentType);
    this.#types.set(agentType, type);
    const found = await type.catch((error: unknown) => {
      // An agent may yet write the file.
      this.#types.delete(agentType);
      throw error;
    });
    const label = caption.label ?? `${agentType} (${clip(oneLine(redact(task.prompt)), 40)})`;
    if ("agent" in found) {
      const args = Object.fromEntries(Object.entries({ ...task, ...kind }).filter(([, value]) => value));
      return { tool: asSubagent(this.#withOptions(found, kind), this.run, caption, this.#runAgent), args, label };
    }
    if (kind.schema ?? kind.isolation) {
      throw new Error(
        `${found.name} runs in another process, so it takes no schema or isolation from here. List it with "agent:", or leave those out.`,
      );
    }
    return { tool: { ...found, caption }, args: task, label, outputOf: (result) => forProgram(found, result) };
  }

  async workflow({ which, args, phase }: JsonObject): Promise<PreparedCall> {
    const script = this.#findWorkflow(which);
    const config = asWorkflow(this.#configOf(script), script);
    const made = { ...this.#open(config), readOnly: false };
    const tool = asSubagent(made, this.run, { phase: captionText(phase) }, this.#runAgent);
    const task = typeof args === "string" ? { prompt: args } : { data: args };
    return { tool, args: args === undefined ? {} : task, label: config.name };
  }

  async #findType(name: string): Promise<MadeUpAgent | Tool> {
    const { agent, run, model } = this.#parent;
    const isNamed = (each: { name: string }) => isCalled(each.name, name);
    const builtIn = BUILT_IN_ROLES.find(isNamed);
    if (builtIn) return this.#asType(configFor(run.config, model, builtIn));
    const subagents = (await agent.tools(run.signal)).tools.filter(({ kind }) => kind === "subagent");
    const tool = subagents.find((each) => each.name === name) ?? subagents.find(isNamed);
    if (tool?.configOf) {
      return { agent: agent.with(tool.configOf()), own: [], readOnly: tool.readOnly === true, server: tool.server };
    }
    if (tool) return tool;
    const found = findNamed(agentFiles(run.config.workflow?.file, run.workspace?.root), name);
    if (!Array.isArray(found)) return this.#asType(this.#configOf(found));
    const known = [...[...BUILT_IN_ROLES, ...subagents].map((each) => each.name), ...found];
    throw new Error(`there is no agentType "${clip(name, 60)}". ${didYouMean(name, known)}`);
  }

  #configOf(found: Found): AgentConfig {
    const { run, model } = this.#parent;
    const config = withFileSettings(configFor(run.config, model, found.agent), found);
    return withSkillsOfRole(config, found.file, found.agent.skills, run);
  }

  async #asType(config: AgentConfig): Promise<MadeUpAgent> {
    const { agent, own } = this.#open(config);
    return { agent, own, readOnly: await canOnlyRead(agent, own) };
  }

  #open(config: AgentConfig): Pick<MadeUpAgent, "agent" | "own"> {
    const { agent, own: all = [] } = this.#parent;
    // A tool with no callback ends the parent's run, and means nothing to its subagents.
    const own = all.filter((tool) => tool.callback && isAllowed(config, tool));
    // `approve` may name those that are left out.
    const leftOut = all.filter((tool) => !own.includes(tool)).map(({ name }) => name);
    return { agent: agent.with({ ...config, serversLeftOut: [...(config.serversLeftOut ?? []), ...leftOut] }), own };
  }

  #withOptions(type: MadeUpAgent, kind: AgentKind): MadeUpAgent {
    const key = canonicalJson(kind);
    const made = this.#kinds.get(key) ?? {
      ...type,
      agent: type.agent.with(withOptions(type.agent.config, kind, this.run.config)),
    };
    if (this.#kinds.size >= MOST_KEPT) this.#kinds.clear();
    this.#kinds.set(key, made);
    return made;
  }

  #findWorkflow(which: unknown): Found {
    const { config, workspace } = this.run;
    const { name, scriptPath } = typeof which === "string" ? { name: which, scriptPath: undefined } : objectOr(which);
    const own = config.workflow?.file;
    if (own && typeof scriptPath === "string") {
      const beside = realPath(resolve(dirname(own), scriptPath));
      const isBeside = isInside(realPath(dirname(own)), beside) && existsSync(beside);
      const file = isBeside ? beside : workspace && resolveInWorkspace(workspace, scriptPath, "read");
      const agent = file && existsSync(file) ? readImported(file) : undefined;
      if (file && agent?.workflow) return { file, agent };
      throw new Error(`${clip(scriptPath, 300)} is not a workflow script beside this one or in the workspace.`);
    }
    if (!own || typeof name !== "string") throw new Error("workflow() takes a workflow's name, or {scriptPath}.");
    const found = findNamed(workflowFiles(own, workspace?.root), name);
    if (Array.isArray(found)) throw new Error(`there is no workflow "${clip(name, 60)}". ${didYouMean(name, found)}`);
    return found;
  }
}
