import { toJson } from "../base/exact-json.ts";
import { isObject, objectOr } from "../base/json.ts";
import { structuredResult, textResult, type ToolResult } from "../base/result.ts";
import { valueOfText } from "../schema/coerce.ts";
import { withPlainBounds } from "../schema/hosts.ts";
import { typesOf } from "../schema/types.ts";
import type { Tool } from "../tools/tool.ts";
import { badRequest } from "./http/exchange.ts";

/** A tool that a client defines, and runs when we ask. Its arguments are not checked here. */
export function remoteTool(described: unknown, callback: Tool["callback"]): Tool {
  const { name, description, inputSchema, outputSchema } = objectOr(described);
  if (typeof name !== "string" || !/^[\w-]{1,64}$/.test(name)) {
    throw badRequest("A tool's name must be 1 to 64 letters, digits, _ or -.");
  }
  return {
    name,
    description: typeof description === "string" ? description : "",
    inputSchema: isObject(inputSchema) ? withPlainBounds(inputSchema) : { type: "object" },
    outputSchema: isObject(outputSchema) ? outputSchema : undefined,
    callback,
  };
}

/**
 * Converts a client's answer into a result: text, or a typed value if the tool has an output schema. `onlyText` says
 * that the client's protocol can send only strings, so a string may hold JSON.
 */
export function remoteResult(tool: Tool, value: unknown, onlyText = true): ToolResult {
  const { outputSchema: schema } = tool;
  if (schema) {
    const isJson = typeof value === "string" && (onlyText || !typesOf(schema, schema).has("string"));
    const read = isJson ? valueOfText(value, schema) : undefined;
    return structuredResult(read === undefined ? (value ?? null) : read);
  }
  return textResult(typeof value === "string" ? value : (toJson(value) ?? ""));
}
