import { type AgentOptions, runAgent } from "../../agent/run-agent.ts";
import { failureText } from "../../base/errors.ts";
import { chooseModel } from "../../config/sections/models.ts";
import type { Task } from "../../journal/events.ts";
import { findRun } from "../../journal/records.ts";
import { fromThisProcess } from "../../runners/origin.ts";
import { readJson, readStdin } from "../arguments.ts";
import { note, printJson, printValue } from "../print.ts";
import { showProgress } from "../progress.ts";
import { type ConfigOption, EXIT, usageError, withAgent } from "../session.ts";

interface Options extends ConfigOption {
  model?: string;
  input?: string[];
  data?: string;
  continue?: string;
  json?: boolean;
}

export async function run(prompt: string, options: Options): Promise<void> {
  const task = {
    prompt: prompt === "-" ? await readStdin() : prompt,
    inputs: options.input,
    data: readJson("--data", options.data),
    continueRun: options.continue && (await findRun(options.continue, "summary")).id,
  };
  await runAndPrint(options, task, { model: options.model });
}

export async function resume(name: string, { config, json }: { config?: string; json?: boolean }): Promise<void> {
  const { id, start } = await findRun(name, "outcome");
  if (start.parent) {
    throw usageError(`Run ${id} is a subagent's. Resume its tree with "agent runs resume ${start.root}".`);
  }
  if (start.kind !== "agent") {
    throw usageError(`Run ${id} is a program's, with no model to carry it on. Run the program again.`);
  }
  await runAndPrint({ config: config ?? start.config, json }, start.task, {
    id,
    resume: true,
    model: start.model,
    owner: start.owner,
  });
}

const RESUMABLE = ["budget_exceeded", "run_limit", "turn_limit", "deadline_exceeded", "cancelled"];

const runAndPrint = (options: ConfigOption & { json?: boolean }, task: Task, runOptions: AgentOptions) =>
  withAgent(options, async (agent, signal) => {
    const model = chooseModel(agent.config, runOptions.model);
    if (model.type === "scripted") note(`Model "${model.ref}" is scripted: its replies come from a file.`);
    const progress = await showProgress();
    const origin = fromThisProcess(agent.config);
    const outcome = await runAgent(agent, task, { ...origin, ...runOptions, signal, onEvent: progress.onEvent });
    progress.end(outcome);
    if (options.json) printJson(outcome);
    else if (outcome.ok) printValue(outcome.output);
    if (outcome.ok) return;
    note(failureText(outcome.error));
    if (RESUMABLE.includes(outcome.error.code) && agent.config.journal.enabled) {
      note(`To carry on: agent runs resume ${outcome.id}`);
    }
    process.exitCode = EXIT.failed;
  });
