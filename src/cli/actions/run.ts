import { resolve } from "node:path";
import { type AgentOptions, runAgent } from "../../agent/run-agent.ts";
import type { UncheckedTask } from "../../agent/task.ts";
import { failureText } from "../../base/errors.ts";
import { realPath } from "../../base/paths.ts";
import { plural } from "../../base/text.ts";
import { warn } from "../../base/warn.ts";
import { chooseModel } from "../../config/sections/models.ts";
import type { Outcome } from "../../journal/events.ts";
import { findRun, type RunRecord } from "../../journal/records.ts";
import type { Decision } from "../../run/approvals/questions.ts";
import { fromThisProcess } from "../../runners/origin.ts";
import { readJson, readStdin } from "../arguments.ts";
import { note, printJson, printValue } from "../print.ts";
import { showProgress } from "../progress.ts";
import { terminalPrompt } from "../prompt.ts";
import { type ConfigOption, EXIT, openConfig, usageError, withAgent } from "../session.ts";

interface Options extends ConfigOption {
  input?: string[];
  data?: string;
  continue?: string;
  json?: boolean;
  verbose?: boolean;
}

interface ResumeOptions extends Pick<Options, "json" | "verbose" | "extends" | "model"> {
  config?: string;
}

export async function run(prompt: string | undefined, options: Options): Promise<void> {
  const earlier = options.continue ? await findRun(options.continue, "outcome") : undefined;
  const task = {
    prompt: prompt === "-" ? await readStdin() : prompt,
    inputs: options.input,
    data: readJson("--data", options.data),
    continueRun: earlier?.id,
  };
  await runAndPrint(earlier ? continuing(earlier, options) : options, task, {});
}

/** An earlier resume may have named another file, base or model. */
const lastStartOf = ({ start, events }: RunRecord) => events.findLast((event) => event.type === "run_start") ?? start;

/** Fills in the flags that the dialog began with, so that it goes to no other provider and gains no tools. */
function continuing(earlier: RunRecord, given: Options): Options {
  const { config: file, parent, loadedWith: { name, model, ...loadedWith } = {} } = lastStartOf(earlier);
  const isSameFile = realPath(resolve(given.config)) === realPath(file);
  const options = { ...loadedWith, agentName: isSameFile ? name : undefined, ...given };
  if (given.model !== undefined || (model === undefined && !parent)) return options;
  const { imported, models } = openConfig(options);
  if (imported && parent && given.extends === undefined) {
    throw usageError(
      `Run ${earlier.id} was a subagent's, and may have had its parent's models. Name one with --model or --extends.`,
    );
  }
  // A YAML agent's choice among its own models lasts for one run.
  const isOwnRef = !imported && loadedWith.extends === undefined && models.some(({ ref }) => ref === model);
  return isOwnRef ? options : { ...options, model };
}

export const resume = async (name: string, options: ResumeOptions): Promise<void> =>
  resumeRun(await findRun(name, "outcome"), options);

export async function resumeRun(
  record: RunRecord,
  { config, ...options }: ResumeOptions,
  decision?: Decision,
): Promise<void> {
  const { id, start } = record;
  if (start.parent) {
    throw usageError(`Run ${id} is a subagent's. Resume its tree with "agent runs resume ${start.root}".`);
  }
  if (start.kind !== "agent") {
    throw usageError(`Run ${id} is a program's, with no model to carry it on. Run the program again.`);
  }
  const last = lastStartOf(record);
  const { name: agentName, ...loadedWith } = last.loadedWith ?? {};
  await runAndPrint({ config: config ?? last.config, agentName, ...loadedWith, ...options }, start.task, {
    id,
    resume: true,
    model: options.model === undefined ? last.model : undefined,
    owner: start.owner,
    decision,
  });
}

const RESUMABLE = ["budget_exceeded", "run_limit", "turn_limit", "deadline_exceeded", "cancelled"];

const runAndPrint = (options: ConfigOption & ResumeOptions, task: UncheckedTask, runOptions: AgentOptions) =>
  withAgent(options, async (agent, signal) => {
    if (task.prompt === undefined && !agent.config.workflow) {
      throw usageError('Give the task, as in: agent run "Summarize README.md". Only a workflow needs none.');
    }
    const model = chooseModel(agent.config, runOptions.model);
    if (model.type === "scripted") note(`Model "${model.ref}" is scripted: its replies come from a file.`);
    const { verbose } = options;
    const progress = await showProgress(verbose);
    const outcome = await runAgent(agent, task, {
      ...fromThisProcess(agent.config),
      ...runOptions,
      signal,
      verbose,
      ask: terminalPrompt(progress.pause),
      onEvent: progress.onEvent,
    });
    progress.end(outcome);
    printOutcome(outcome, options.json);
    if (!outcome.ok && RESUMABLE.includes(outcome.error.code) && agent.config.journal.enabled) {
      note(`To carry on: agent runs resume ${outcome.id}`);
    }
  });

export function printOutcome(outcome: Outcome, json = false): void {
  if (json) printJson(outcome);
  else if (outcome.ok) printValue(outcome.output);
  for (const { path, bytes } of json ? [] : (outcome.files ?? [])) note(`Wrote ${path} (${plural(bytes, "byte")})`);
  for (const warning of outcome.warnings ?? []) warn(warning);
  if (outcome.ok) return;
  note(failureText(outcome.error));
  process.exitCode = EXIT.failed;
}
