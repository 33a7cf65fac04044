import { isObject, type JsonObject, objectOr } from "../../base/json.ts";
import { clip, didYouMean } from "../../base/text.ts";
import { captionText as asCaption } from "../../journal/phases.ts";
import type { RunOptions } from "../../run/options.ts";

/** The options of `agent()` that decide what kind of agent runs. */
export interface AgentKind {
  agentType?: string;
  schema?: JsonObject;
  model?: string;
  effort?: string;
  isolation?: "worktree";
}

export interface AgentRequest {
  kind: AgentKind;
  task: { prompt: string; inputs?: unknown };
  caption: NonNullable<RunOptions["caption"]>;
  /** The options that were given and are not known. */
  unknown: string[];
}

const OPTIONS = ["schema", "label", "phase", "model", "effort", "isolation", "agentType", "inputs"];

export const captionText = (value: unknown): string | undefined =>
  value === undefined || value === null ? undefined : asCaption(String(value)) || undefined;

export const describeUnknown = (option: string): string =>
  `agent() has no option "${clip(option, 60)}". ${didYouMean(option, OPTIONS)}`;

/** Reads a call of `agent()` as the sandbox sent it. `phase` is the one that the program was in. */
export function readAgentRequest({ prompt, options: given, phase }: JsonObject): AgentRequest {
  if (typeof prompt !== "string" || prompt.trim() === "") {
    throw new Error("agent() takes the task as text, and then an object of options.");
  }
  if (given !== undefined && given !== null && !isObject(given)) {
    throw new Error("agent()'s options must be an object.");
  }
  const options = Object.fromEntries(Object.entries(objectOr(given)).filter(([, value]) => value !== null));
  const { schema, isolation, inputs } = options;
  if (schema !== undefined && !isObject(schema)) {
    throw new Error('agent()\'s schema must be a JSON Schema, such as {type: "object", properties: {…}}.');
  }
  if (isolation && isolation !== "worktree") throw new Error('agent()\'s isolation can only be "worktree".');
  const text = (key: string) => (options[key] ? String(options[key]) : undefined);
  return {
    kind: {
      agentType: text("agentType"),
      schema,
      model: text("model"),
      effort: text("effort"),
      isolation: isolation ? "worktree" : undefined,
    },
    task: { prompt, ...(inputs !== undefined && { inputs }) },
    caption: { label: captionText(options.label), phase: captionText(options.phase ?? phase) },
    unknown: Object.keys(options).filter((key) => !OPTIONS.includes(key)),
  };
}
