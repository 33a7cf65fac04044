import { isObject, type JsonObject } from "../base/json.ts";
import type { AgentConfig } from "../config/types.ts";
import type { Checked } from "../schema/compile.ts";
import type { Tool } from "../tools/tool.ts";
import { answerSchemaOf, isWrapped } from "./as-tool.ts";

export const MAX_ATTEMPTS = 5;

export const finalAnswerTool = (config: AgentConfig): Tool => ({
  name: "final_answer",
  description: "Gives your answer and ends your run. Call it once, by itself, when the work is done.",
  inputSchema: answerSchemaOf(config) ?? {},
  callback: null,
  check: (args) => checkArguments(config, args),
});

function checkArguments(config: AgentConfig, args: JsonObject): Checked {
  if (!isWrapped(config)) return checkValue(config, args);
  return "result" in args
    ? firstValid(config, [args.result, args])
    : firstValid(config, [args], 'the answer goes under "result"');
}

/** Checks what a program passed to `finalAnswer`. */
export function checkValue(config: AgentConfig, value: unknown): Checked {
  if (value === undefined) return { ok: false, errors: "finalAnswer needs a value" };
  const wrappedToo = isWrapped(config) && isObject(value) && "result" in value;
  return firstValid(config, wrappedToo ? [value, value.result] : [value]);
}

/** The errors are those of the first reading, which is the one that the model was asked for. */
function firstValid({ output }: AgentConfig, readings: unknown[], errors?: string): Checked {
  const [first] = readings;
  if (!output) return { ok: true, value: typeof first === "string" ? first : JSON.stringify(first) };
  const verdicts = readings.map((reading) => output.check(reading));
  return (
    verdicts.find(({ ok }) => ok) ??
    (errors === undefined && verdicts[0] ? verdicts[0] : { ok: false, errors: errors ?? "" })
  );
}
