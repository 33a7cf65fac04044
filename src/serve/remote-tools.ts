import { isObject, objectOr, tryParse } from "../base/json.ts";
import { structuredResult, textResult, type ToolResult } from "../base/result.ts";
import type { Tool } from "../tools/tool.ts";
import { badRequest } from "./http/exchange.ts";

/** A function that lives in a client, which runs it when asked. It checks its own arguments. */
export function remoteTool(described: unknown, callback: Tool["callback"]): Tool {
  const { name, description, inputSchema, outputSchema } = objectOr(described);
  if (typeof name !== "string" || !/^[\w-]{1,64}$/.test(name)) {
    throw badRequest("A tool's name must be 1 to 64 letters, digits, _ or -.");
  }
  return {
    name,
    description: typeof description === "string" ? description : "",
    inputSchema: isObject(inputSchema) ? inputSchema : { type: "object" },
    outputSchema: isObject(outputSchema) ? outputSchema : undefined,
    callback,
  };
}

/** A client's answer to a call: text, unless the tool has an output schema. */
export function remoteResult(tool: Tool, value: unknown): ToolResult {
  if (tool.outputSchema) {
    return structuredResult((typeof value === "string" ? tryParse(value) : undefined) ?? value ?? null);
  }
  return textResult(typeof value === "string" ? value : (JSON.stringify(value) ?? ""));
}
