import { type JsonObject, listOr, objectOr } from "../base/json.ts";
import type { Tool } from "../tools/tool.ts";
import { docComment, propertyName, TypeWriter } from "./types-from-schema.ts";

interface Signature {
  tool: Tool;
  args: string;
  result: string;
  aliases: string[];
}

function signatures(tools: Tool[]): Signature[] {
  const taken = new Set<string>();
  return tools.map((tool) => {
    const writer = new TypeWriter(tool.name, taken);
    const args = writer.write(tool.inputSchema);
    return {
      tool,
      args,
      result: tool.outputSchema ? writer.write(tool.outputSchema) : "string",
      aliases: writer.aliases,
    };
  });
}

function render(all: Signature[], opening: string, member: (signature: Signature) => string): string {
  const servers = new Map<string | undefined, string[]>();
  for (const signature of all) {
    const members = servers.get(signature.tool.server) ?? [];
    servers.set(signature.tool.server, members);
    members.push(member(signature));
  }
  const body = [...servers].flatMap(([server, members]) =>
    server === undefined
      ? members.map((line) => `  ${line}`)
      : [`  ${propertyName(server)}: {`, ...members.map((line) => `    ${line}`), "  };"],
  );
  return [...all.flatMap(({ aliases }) => aliases), `${opening} {`, ...body, "};"].join("\n");
}

const needsArguments = (schema: JsonObject) => listOr(schema.required).length > 0;
const takesArguments = (schema: JsonObject) =>
  Object.keys(objectOr(schema.properties)).length > 0 ||
  ["$ref", "anyOf", "oneOf", "allOf", "additionalProperties"].some((keyword) => schema[keyword]);

/** The declarations that a model reads. */
export const declareTools = (tools: Tool[], descriptionChars = 4000): string =>
  render(signatures(tools), "declare const tools:", ({ tool, args, result }) => {
    const parameter = takesArguments(tool.inputSchema)
      ? `args${needsArguments(tool.inputSchema) ? "" : "?"}: ${args}`
      : "";
    const comment =
      descriptionChars === 0
        ? ""
        : docComment(`${tool.kind === "subagent" ? "Subagent. " : ""}${tool.description}`, descriptionChars);
    return `${comment}${propertyName(tool.name)}(${parameter}): Promise<${result}>;`;
  });

/** The same tools for the type checker, as the type `Tools`, in terms of its `Tool`. */
export const declareForCheck = (tools: Tool[]): string =>
  render(
    signatures(tools),
    "type Tools =",
    ({ tool, args, result }) => `${propertyName(tool.name)}: Tool<${args}, ${result}>;`,
  );

/** The type of `task`, with any aliases that it needs before it. */
export function declareTask(data: JsonObject | undefined): string {
  const writer = new TypeWriter("task data", new Set());
  const field = data ? `; data: ${writer.write(data)}` : "";
  return [...writer.aliases, `declare const task: { prompt: string; inputs: string[]${field} };`].join("\n");
}
