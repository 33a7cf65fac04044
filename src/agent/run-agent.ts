import { type Message, textPart } from "../base/dialog.ts";
import { AgentError } from "../base/errors.ts";
import { toJson } from "../base/exact-json.ts";
import { chooseModel } from "../config/sections/models.ts";
import type { ModelConfig } from "../config/types.ts";
import type { Outcome, Task } from "../journal/events.ts";
import { ModelChain } from "../models/fallback.ts";
import { CallPath } from "../run/calls/call-path.ts";
import { locateInput } from "../run/locate-input.ts";
import { jobOf, Run, type RunOptions } from "../run/run.ts";
import type { Tool } from "../tools/tool.ts";
import type { Agent } from "./agent.ts";
import { checkValue } from "./answer.ts";
import { continueFrom } from "./continuation.ts";
import { readInputs } from "./inputs/read.ts";
import { loop } from "./loop.ts";
import { ModelCaller, type ReplyOptions } from "./model-caller.ts";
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

/** Runs an agent. Every run with a model starts here. It never throws: a failure is returned as an outcome. */
export function runAgent(agent: Agent, given: UncheckedTask, options: AgentOptions = {}): Promise<Outcome> {
  const journals = options.journals ?? (jobOf(options) && agent.queueJournals());
  const run = new Run(agent.config, { ...options, journals });
  let task: Task;
  try {
    const checked = checkTask(agent.config, given);
    task = {
      ...checked,
      inputs: checked.inputs?.map((input) => locateInput(input, run.access.base)),
    };
  } catch (error) {
    return run.perform({ kind: "agent", task: { prompt: "" } }, () => Promise.reject(error));
  }
  return run.perform({ kind: "agent", task, model: options.model }, async (past) => {
    const callPath = new CallPath(run, { past, isValidAnswer: (value) => checkValue(agent.config, value).ok });
    const model = chooseModel(agent.config, options.model);
    const chain = new ModelChain(agent.config, model);
    if (model.unusable && !chain.movesOn("authentication")) {
      throw new AgentError("model_error", `model "${model.ref}" cannot be used: ${model.unusable}`);
    }
    if (options.messages) putDialog(run, options.messages);
    else if (!run.transcript.opening) await putTask(run, task, model);
    const toolset = await toolsetFor(agent, model.codeMode, {
      task,
      own: options.tools,
      kept: run.transcript.kept,
      signal: run.signal,
    });
    return loop({ run, callPath, toolset }, new ModelCaller(run, chain, toolset, options), options);
  });
}

/** Sends the task as the first message. Inputs come before the prompt, where models read long documents best. */
async function putTask(run: Run, { prompt, inputs = [], data, continueRun }: Task, model: ModelConfig): Promise<void> {
  const parts = await readInputs(inputs, {
    access: run.access,
    roots: run.config.inputRoots,
    model,
    signal: run.signal,
  });
  if (continueRun) await continueFrom(run, continueRun);
  if (data !== undefined) parts.push(textPart(`<data>\n${toJson(data)}\n</data>`));
  run.emit({ type: "message", message: { role: "user", parts: [...parts, textPart(prompt)] } });
}

function putDialog(run: Run, given: Message[]): void {
  const messages = given.slice(0, -1);
  const last = given.at(-1);
  if (last?.role !== "user") {
    throw new AgentError("invalid_input", "the dialog must end with a user's message or a tool's result.");
  }
  run.emit({ type: "dialog", reason: "continued", messages });
  run.emit({ type: "message", message: last });
}
