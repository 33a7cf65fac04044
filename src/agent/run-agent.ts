import type { Message } from "../base/dialog.ts";
import { AgentError } from "../base/errors.ts";
import { chooseModel } from "../config/sections/models.ts";
import type { AgentConfig, ModelConfig, Workflow } from "../config/types.ts";
import type { JournalEvent, Outcome, Task } from "../journal/events.ts";
import { ModelChain } from "../models/fallback.ts";
import { CallPath } from "../run/calls/call-path.ts";
import { locateInput } from "../run/locate-input.ts";
import { jobOf, type RunOptions } from "../run/options.ts";
import { Run } from "../run/run.ts";
import { patchOf } from "../run/workspace.ts";
import type { Tool } from "../tools/tool.ts";
import { ownCopyOf } from "../workspace/paths.ts";
import type { Agent } from "./agent.ts";
import { checkValue } from "./answer.ts";
import { inConversation } from "./continuation.ts";
import { loop } from "./loop.ts";
import type { AgentMaker, Parent } from "./made-up/maker.ts";
import { ModelCaller, type ReplyOptions } from "./model-caller.ts";
import { putDialog, putTask } from "./opening.ts";
import { checkTask, type UncheckedTask } from "./task.ts";
import { toolsetFor } from "./toolset.ts";

export interface AgentOptions extends RunOptions, ReplyOptions {
  /** A model's ref, in place of the default. */
  model?: string;
  /** An application's own tools, beside the servers'. */
  tools?: Tool[];
  /** A dialog to go on from, which ends with the caller's turn. It takes the place of the prompt. */
  messages?: Message[];
}

/** Runs an agent or a workflow. Every run with a model starts here. It never throws: a failure is returned as an outcome. */
export function runAgent(agent: Agent, given: UncheckedTask, options: AgentOptions = {}): Promise<Outcome> {
  const journals = options.journals ?? (jobOf(options) && agent.queueJournals());
  const run = new Run(agent.config, { ...options, journals, hasOwnTools: Boolean(options.tools?.length) });
  agent.beginRun(run.signal);
  let task: Task;
  try {
    const checked = checkTask(agent.config, given);
    task = { ...checked, inputs: checked.inputs?.map((input) => locateInput(input, run.inputBases)) };
  } catch (error) {
    return run.perform({ kind: "agent", task: { prompt: "" } }, () => Promise.reject(error));
  }
  return run.perform({ kind: "agent", task, model: options.model }, (past) => {
    if (agent.config.workflow) return performWorkflow(agent, run, agent.config.workflow, task, past, options);
    const work = (continueRun = task.continueRun) => answer(agent, run, { ...task, continueRun }, past, options);
    if (task.conversation === undefined) return work();
    return inConversation(run, task.conversation, options.caller ? (run.scope ?? run.root) : options.client, work);
  });
}

async function performWorkflow(
  agent: Agent,
  run: Run,
  script: Workflow,
  task: Task,
  past: JournalEvent[],
  options: AgentOptions,
): Promise<unknown> {
  const { model } = usableChain(agent.config, options.model);
  if (options.messages) throw new AgentError("invalid_input", `${agent.config.name} is a workflow, and has no dialog.`);
  agent.pool.takesForms ||= run.questions.attended;
  const { runWorkflow } = await import("./workflow/run.ts");
  return runWorkflow(await agentMaker({ agent, run, model, own: options.tools, past }), script, task, past);
}

/** What makes up agents for the programs of a run. It is loaded only for a run that can use it. */
export async function agentMaker(parent: Parent): Promise<AgentMaker> {
  const { AgentMaker } = await import("./made-up/maker.ts");
  return new AgentMaker(parent, runAgent);
}

function usableChain(config: AgentConfig, ref: string | undefined): { model: ModelConfig; chain: ModelChain } {
  const model = chooseModel(config, ref);
  const chain = new ModelChain(config, model);
  if (model.unusable && !chain.movesOn("authentication")) {
    throw new AgentError("model_error", `model "${model.ref}" cannot be used: ${model.unusable}`);
  }
  return { model, chain };
}

async function answer(
  agent: Agent,
  run: Run,
  task: Task,
  past: JournalEvent[],
  options: AgentOptions,
): Promise<unknown> {
  const callPath = new CallPath(run, { past, isValidAnswer: (value) => checkValue(agent.config, value).ok });
  const { model, chain } = usableChain(agent.config, options.model);
  if (options.messages) putDialog(run, options.messages);
  else if (!run.transcript.opening) await putTask(run, task, model);
  agent.pool.takesForms ||= run.questions.attended;
  const toolset = await toolsetFor(agent, model.codeMode, {
    task: { ...task, inputs: (run.files.inputs ?? task.inputs)?.map((input) => ownCopyOf(run.workspace, input)) },
    own: options.tools,
    maker:
      model.codeMode.enabled && model.codeMode.agents
        ? // A proxy client's tools are answered in its own dialog, which a subagent's calls are not part of.
          await agentMaker({ agent, run, model, own: options.messages ? [] : options.tools, past })
        : undefined,
    patch: run.workspace?.isolation && patchOf(run.id),
    kept: run.transcript.kept,
    // A client that sends a whole dialog and its tools has chosen them all.
    builtIns: options.messages && options.tools ? [] : run.transcript.builtIns,
    files: run.files,
    run,
    signal: run.signal,
  });
  return loop({ run, callPath, toolset }, new ModelCaller(run, chain, toolset, options), options);
}
