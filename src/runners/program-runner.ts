import type { Agent } from "../agent/agent.ts";
import { agentMaker } from "../agent/run-agent.ts";
import { CAPS } from "../base/caps.ts";
import { AgentError, failureText } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import { errorResult, type ToolResult } from "../base/result.ts";
import { clip } from "../base/text.ts";
import { declareAgents, type ProgramAgents } from "../code/agents.ts";
import { Engine, type Execution, type ProgramRequest } from "../code/engine.ts";
import { toResult } from "../code/tool.ts";
import { directAccessOf, mistakeInApprove } from "../config/approve.ts";
import { hasDirectSideEffects } from "../config/read-only.ts";
import { chooseModel } from "../config/sections/models.ts";
import type { CodeModeConfig, ServerConfig } from "../config/types.ts";
import type { Outcome } from "../journal/events.ts";
import { CallPath } from "../run/calls/call-path.ts";
import { scratchFolderOf } from "../run/files.ts";
import type { RunOptions } from "../run/options.ts";
import { ProgramRetries } from "../run/replay/retry.ts";
import { Run } from "../run/run.ts";
import { resultText } from "../tools/results.ts";
import { fullName, type Tool } from "../tools/tool.ts";
import { fromThisProcess } from "./origin.ts";

/** How many of a client's earlier programs and subagents have their files stay readable. */
const EARLIER_FOLDERS = 200;

export type Program = Omit<ProgramRequest, "tools" | "call" | "signal"> & {
  /** An application's tools, beside the servers'. */
  own?: Tool[];
};

export interface ProgramOutcome {
  outcome: Outcome;
  /** The result as a model would be shown it. */
  result: ToolResult;
  /** Absent if the run was stopped before the program began. */
  execution?: Execution;
}

/**
 * Runs programs that come from outside, with no model of ours: from a gateway's client, `agent code` or the library.
 * Each program is a run like any other, with the same call path, limits and journal.
 */
export class ProgramRunner {
  readonly agent: Agent;
  readonly engine: Engine;
  /** Lets a program reuse the subagent results of the failed program before it. */
  readonly #retries = new ProgramRetries();
  #earlierFiles: string[] = [];

  constructor(agent: Agent, codeMode: CodeModeConfig = agent.config.codeMode, folder?: string) {
    this.agent = agent;
    this.engine = new Engine({
      codeMode,
      env: agent.config.shareableEnv,
      kept: { folder },
      workspaceAccess: directAccessOf(agent.config),
      agentDeclarations: codeMode.agents ? declareAgents(agent.config) : undefined,
    });
  }

  async execute({ own = [], ...request }: Program, options: RunOptions = {}): Promise<ProgramOutcome> {
    let execution: Execution | undefined;
    const programOf = (run: Run): Tool => ({
      name: "execute_code",
      kind: "program",
      description: "",
      inputSchema: {},
      repeatable: !hasDirectSideEffects(this.engine.options.codeMode),
      callback: async (_args, { call, signal, workspace, files, clocks }) => {
        const { tools, problems } = await this.agent.reachable(
          serversOf(request.code, this.agent.config.servers),
          signal,
        );
        const all = own.length > 0 ? [...tools, ...own] : tools;
        const mistake = mistakeInApprove(this.agent.config, [...this.agent.unfiltered, ...own]);
        if (mistake) return errorResult(mistake);
        execution = await this.engine.run({
          ...request,
          tools: all,
          agents: await this.#agentsFor(run),
          workspace,
          // A client's programs are runs of their own, and each may read what the ones before it wrote.
          files: files && { ...files, readable: () => [...files.readable(), ...this.#earlierFiles] },
          clocks,
          call,
          signal,
        });
        if (execution.error !== undefined) execution.error = [execution.error, ...problems].join("\n");
        return toResult(execution);
      },
    });
    const code = clip(request.code, CAPS.programChars);
    // The program is the run's prompt. It is also the call's argument only if a person may have to approve it.
    const args = this.agent.config.approve.length > 0 ? { code } : {};
    const done = await this.#perform(code, programOf, args, options);
    const written = (done.outcome.files ?? []).map(({ path }) => scratchFolderOf(path));
    this.#earlierFiles = [...new Set([...this.#earlierFiles, ...written])].slice(-EARLIER_FOLDERS);
    return { ...done, execution };
  }

  async #agentsFor(run: Run): Promise<ProgramAgents | undefined> {
    const { codeMode } = this.engine.options;
    if (!codeMode.agents) return undefined;
    const model = { ...chooseModel(run.config), codeMode };
    return (await agentMaker({ agent: this.agent, run, model })).forProgram();
  }

  /** Makes a single tool call, as a run of its own. */
  call(tool: Tool, args: JsonObject, options: RunOptions): Promise<ProgramOutcome> {
    return this.#perform(`${fullName(tool)}(${JSON.stringify(args)})`, () => tool, args, options);
  }

  async #perform(
    prompt: string,
    toolOf: (run: Run) => Tool,
    args: JsonObject,
    options: RunOptions,
  ): Promise<ProgramOutcome> {
    const { config } = this.agent;
    const run = new Run(config, { ...fromThisProcess(config), ...options });
    this.agent.beginRun(run.signal);
    this.agent.pool.takesForms ||= run.questions.attended;
    let result: ToolResult | undefined;
    const outcome = await run.perform({ kind: "program", task: { prompt } }, async () => {
      const returned = await new CallPath(run, { retries: this.#retries }).call(toolOf(run), args, run.signal);
      run.throwIfStopped();
      result = returned;
      if (result.isError) throw new AgentError("invalid_input", resultText(result));
      return resultText(result);
    });
    return { outcome, result: result ?? errorResult(outcome.ok ? "" : failureText(outcome.error)) };
  }
}

/** How a program ended, as plain data for `agent code`, the REST API and the library. */
export function reportOf({ outcome, execution }: ProgramOutcome) {
  const stopped = !outcome.ok && outcome.error.code !== "invalid_input" ? failureText(outcome.error) : undefined;
  const error =
    stopped ??
    (execution?.rejected ? `The program did not run:\n${execution.error}` : execution?.error) ??
    (outcome.ok ? undefined : outcome.error.message);
  return {
    ok: outcome.ok,
    id: outcome.id,
    output: execution?.output ?? "",
    value: execution?.value,
    error,
    artifacts: execution?.artifacts ?? [],
    ...(outcome.files && { files: outcome.files }),
    usage: outcome.usage,
  };
}

/**
 * The servers that a program names, so that no other is started. A program that computes a name or searches gets all.
 */
function serversOf(code: string, servers: ServerConfig[]): ServerConfig[] | "all" {
  if (/search_tools|\btools\b(?!\s*(?:\??\.[\w$]|(?:\?\.)?\[\s*(["'])[^"'\\]*\1\s*\]))/.test(code)) return "all";
  return servers.filter(
    ({ name }) => code.includes(`.${name}`) || code.includes(`"${name}"`) || code.includes(`'${name}'`),
  );
}
