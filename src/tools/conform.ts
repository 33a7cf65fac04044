import { textPart } from "../base/dialog.ts";
import { messageOf } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import { errorResult, type ToolResult } from "../base/result.ts";
import { warn } from "../base/warn.ts";
import { compileInline, type Schema } from "../schema/compile.ts";
import { resultText, typedValue } from "./results.ts";

const compiled = new WeakMap<JsonObject, Schema | undefined>();

/**
 * Checks a result against its tool's output schema. A subagent's answer that does not match becomes an error. Any other
 * result only gains a note: the tool has had its effect, and real servers often deviate in unimportant fields.
 */
export function conform(name: string, schema: JsonObject, result: ToolResult, isAgent: boolean): ToolResult {
  const value = typedValue(result, schema);
  // If an ordinary tool answers with plain text, `forProgram` reports that to the program.
  if (value === undefined && !isAgent) return result;
  const errors = value === undefined ? "it is not JSON" : schemaFor(name, schema)?.errorsIn(value);
  if (errors === undefined) return result;
  const breach = `The result of ${name} does not match its output schema: ${errors}.`;
  if (isAgent) {
    const { content } = errorResult(`invalid_answer: ${breach} It was: ${resultText(result)}`);
    const media = result.content.filter(({ type }) => type !== "text");
    return { content: [...content, ...media], isError: true, _meta: result._meta };
  }
  warn(`${name} gives results that do not match its output schema. Correct it under the server's outputSchemas.`);
  return { ...result, structuredContent: value, content: [...result.content, { ...textPart(breach) }] };
}

function schemaFor(name: string, schema: JsonObject): Schema | undefined {
  if (compiled.has(schema)) return compiled.get(schema);
  try {
    compiled.set(schema, compileInline(schema));
  } catch (error) {
    compiled.set(schema, undefined);
    warn(`the results of ${name} are not checked, because its output schema is not valid: ${messageOf(error)}`);
  }
  return compiled.get(schema);
}
