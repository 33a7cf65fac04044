import { toJson, tryParseExact } from "../base/exact-json.ts";
import { isObject, type JsonObject, objectOr } from "../base/json.ts";
import type { AgentConfig } from "../config/types.ts";
import { withoutFence } from "../models/text-calls/markdown.ts";
import type { Checked } from "../schema/compile.ts";
import { isPlainObject, objectOf } from "../schema/reshape.ts";
import { alongside } from "../schema/walk.ts";
import { readBare, readWrapped } from "../schema/wrapper.ts";
import type { Tool } from "../tools/tool.ts";

export const MAX_ATTEMPTS = 5;

export const ACCEPTED = "The answer was accepted.";

/**
 * Whether the answer is sent as `{result: …}`. Providers and MCP take only an object there, so other schemas need it.
 * A workflow's always is, to leave room for its warnings.
 */
export const isWrapped = ({ output, workflow }: AgentConfig): boolean =>
  workflow !== undefined || (output !== undefined && !isPlainObject(output.json));

const WARNINGS = { type: "array", items: { type: "string" } };

export function answerSchemaOf(config: AgentConfig): JsonObject | undefined {
  const { output, workflow } = config;
  if (workflow) return objectOf({ result: output?.json ?? {}, warnings: WARNINGS }, ["result"]);
  return output && (isWrapped(config) ? objectOf({ result: output.json }, ["result"]) : output.json);
}

export const finalAnswerTool = (config: AgentConfig): Tool => ({
  name: "final_answer",
  description: "Gives your answer and ends your run. Call it once, by itself, when the work is done.",
  inputSchema: answerSchemaOf(config) ?? {},
  callback: null,
  check: (args) => (config.output && isWrapped(config) ? readWrapped(config.output, args) : checkValue(config, args)),
});

export const giveUpTool: Tool = {
  name: "give_up",
  description:
    "Fails the run, with no answer. Call it only if you lack what the task needs, in place of an answer that would be untrue. Bad news, such as a bug that you found, is an answer, and goes to final_answer.",
  inputSchema: objectOf({ reason: { type: "string", description: "What stopped you, for your caller." } }, ["reason"]),
  callback: null,
};

/**
 * Follows every correction, so that a model that has no answer is not pushed into inventing one. The first is worded as
 * a prohibition, because a small model does whatever it was last invited to do, even when it has an answer.
 */
export function orGiveUp(builtIns: string[], earlierFailures: number): string {
  if (!builtIns.includes(giveUpTool.name)) return "";
  return earlierFailures === 0
    ? " Do not use give_up if you have an answer, but never make one up."
    : " If you lack what the task needs, call give_up with the reason.";
}

/** Checks an answer that comes without the `{result}` wrapper, such as what a program passed to `finalAnswer`. */
export function checkValue({ output }: AgentConfig, value: unknown): Checked {
  if (value === undefined) return { ok: false, errors: "finalAnswer needs a value" };
  return output ? readBare(output, value) : { ok: true, value: typeof value === "string" ? value : toJson(value) };
}

/**
 * Checks a reply whose whole text is JSON, as small models give in place of a call of `final_answer`. Returns undefined
 * for any other text, and for an object with none of the answer's fields, which an open schema would let pass.
 */
export function checkAnswerInText(config: AgentConfig, text: string): Checked | undefined {
  const value = tryParseExact(withoutFence(text));
  if (value === undefined || !config.output) return undefined;
  const { json } = config.output;
  const fields = [...alongside(json, json)].flatMap(({ properties }) => Object.keys(objectOr(properties)));
  const hasField = (each: unknown) => isObject(each) && fields.some((key) => Object.hasOwn(each, key));
  const isUnrelated = isObject(value) && fields.length > 0 && !hasField(value) && !hasField(value.result);
  return isUnrelated ? undefined : checkValue(config, value);
}
