import { CAPS } from "../base/caps.ts";
import { AgentError } from "../base/errors.ts";
import { toJson } from "../base/exact-json.ts";
import { clip } from "../base/text.ts";
import type { AgentConfig } from "../config/types.ts";
import type { Task } from "../journal/events.ts";
import { parseStringified } from "../schema/coerce.ts";

/** A task as a caller sent it. `checkTask` says what is wrong with it. */
export interface UncheckedTask {
  prompt?: unknown;
  inputs?: unknown;
  data?: unknown;
  continueRun?: unknown;
  conversation?: unknown;
  /** The names of a tool call's other arguments. */
  others?: string[];
}

const refuse = (message: string) => new AgentError("invalid_input", message);

// Some models fill in every argument of a tool. A word such as "new" cannot be a run's id, but could name a file.
const isNoRun = (id: unknown) => typeof id === "string" && /^(?: *|none|null|undefined|new|n\/a)$/i.test(id);
const isNoInput = (inputs: unknown) =>
  inputs === "" || (Array.isArray(inputs) && inputs.length === 1 && inputs[0] === "");

export function checkTask(config: AgentConfig, given: UncheckedTask): Task {
  if (config.workflow) return checkWorkflowTask(config, given);
  const { prompt, data, conversation } = given;
  const inputs = isNoInput(given.inputs) ? undefined : given.inputs;
  const continueRun = isNoRun(given.continueRun) ? undefined : given.continueRun;
  if (typeof prompt !== "string" || prompt.trim() === "") throw refuse('"prompt" must be the task, as text.');
  checkLength(prompt);
  const names = inputs ?? [];
  if (!Array.isArray(names) || !names.every((name) => typeof name === "string")) {
    throw refuse('"inputs" must be a list of file paths or URLs.');
  }
  if (names.length > CAPS.inputCount) {
    throw refuse(`"inputs" has ${names.length} entries, over the limit of ${CAPS.inputCount}. Split the task.`);
  }
  if (continueRun && typeof continueRun !== "string") throw refuse('"continueRun" must be the id of a run.');
  if (conversation && typeof conversation !== "string") throw refuse('"conversation" must be a name, as text.');
  if (conversation && continueRun) throw refuse('give "conversation" or "continueRun", not both.');
  return {
    prompt,
    inputs: names,
    ...checkData(config, data),
    ...(typeof continueRun === "string" && continueRun && { continueRun }),
    ...(typeof conversation === "string" && conversation && { conversation }),
  };
}

function checkLength(prompt: string): void {
  if (prompt.length > CAPS.promptChars) {
    throw refuse(`"prompt" is over the limit of ${CAPS.promptChars} characters. Pass long texts as inputs.`);
  }
}

/** What a workflow with no input schema lists for `data`. Hosts send an argument that has no type as JSON text. */
export const ANY_DATA = { anyOf: [{ type: "object" }, { type: "array", items: {} }] };

/** A workflow gets one value, so it needs no prompt. */
function checkWorkflowTask(config: AgentConfig, given: UncheckedTask): Task {
  const { name, input } = config;
  const [other] = given.others ?? [];
  // Its arguments are all optional, so it would run on its defaults, and answer another question than was asked.
  if (other) throw refuse(`${name} has no argument "${clip(other, 60)}". The script's arguments go in "data".`);
  const prompt = given.prompt ?? "";
  if (typeof prompt !== "string") throw refuse('"prompt" must be text. Pass any other value as "data".');
  checkLength(prompt);
  if (!isNoInput(given.inputs) && toJson(given.inputs ?? []) !== "[]") {
    throw refuse(`${name} is a workflow, which takes no "inputs". Name the files in "prompt" or "data".`);
  }
  if (!isNoRun(given.continueRun ?? "") || given.conversation) {
    throw refuse(`${name} is a workflow, which has no dialog to go on with.`);
  }
  const data = given.data === "" ? undefined : (given.data ?? undefined);
  if (data === undefined || (prompt !== "" && toJson(data) === "{}")) {
    // With a prompt or with nothing, the script gets no data, which its schema must then allow.
    if (input?.errorsIn({}) !== undefined) throw refuse(`"data" is required, and must match ${name}'s input schema.`);
    return { prompt };
  }
  return { prompt, ...(input ? checkData(config, data) : { data: parseStringified(data, ANY_DATA) }) };
}

function checkData({ input, name }: AgentConfig, data: unknown): Pick<Task, "data"> {
  if (!input) {
    if (data === undefined || /^(?:null|""|\{\})$/.test(toJson(data))) return {};
    throw refuse(`${name} takes no "data", for it has no subagent.inputSchema. Put it in the prompt.`);
  }
  if (data === undefined) throw refuse(`"data" is required, and must match ${name}'s input schema.`);
  const checked = input.check(data);
  if (!checked.ok) throw refuse(`"data" does not match the input schema: ${checked.errors}.`);
  return { data: checked.value };
}
