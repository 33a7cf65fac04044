import { AgentError, messageOf } from "../base/errors.ts";
import { parseExact, toJson, withBigInts, withoutBigInts } from "../base/exact-json.ts";
import { errorResult, structuredResult, textResult } from "../base/result.ts";
import { compileInline, type Schema } from "../schema/compile.ts";
import type { Tool } from "../tools/tool.ts";
import type { Tool as FunctionTool } from "./types.ts";

const made = new WeakMap<FunctionTool, Tool>();

/** Converts an application's functions into tools. */
export function fromFunctions(functions: FunctionTool[]): Tool[] {
  const repeated = functions.find(({ name }, at) => functions.findIndex((other) => other.name === name) < at);
  if (repeated) throw new AgentError("invalid_config", `two tools are named "${repeated.name}". Rename one.`);
  return functions.map((given) => {
    const tool = made.get(given) ?? fromFunction(given);
    made.set(given, tool);
    return tool;
  });
}

function fromFunction({
  name,
  description = "",
  inputSchema = { type: "object" },
  outputSchema,
  callback,
}: FunctionTool): Tool {
  if (typeof name !== "string" || (callback !== null && typeof callback !== "function")) {
    throw new AgentError("invalid_config", `the tool ${JSON.stringify(name)} needs a "name" and a "callback".`);
  }
  if (
    [inputSchema, outputSchema].some((schema) => schema && "~standard" in schema && typeof schema.parse === "function")
  ) {
    throw new AgentError(
      "invalid_config",
      `the schemas of "${name}" must be JSON Schema. For Zod, pass z.toJSONSchema(schema).`,
    );
  }
  const input = compileInput(name, inputSchema);
  const tool = { name, description, inputSchema: input.json, outputSchema };
  if (callback === null) return { ...tool, callback, check: input.check };
  return {
    ...tool,
    async callback(args, { signal }) {
      const checked = input.check(args);
      if (!checked.ok) return errorResult(`The arguments of ${name} are not valid: ${checked.errors}.`);
      const value = withoutBigInts(await callback(withBigInts(checked.value as typeof args), { signal }));
      if (outputSchema) return structuredResult(parseExact(toJson(value ?? null)));
      return textResult(typeof value === "string" ? value : (toJson(value) ?? ""));
    },
  };
}

function compileInput(name: string, schema: unknown): Schema {
  try {
    return compileInline(schema);
  } catch (cause) {
    throw new AgentError("invalid_config", `the inputSchema of "${name}" is not valid: ${messageOf(cause)}`, { cause });
  }
}
