import { basename } from "node:path";
import { resolvePath } from "../../base/paths.ts";
import type { LoadContext } from "../context.ts";
import type { AgentFile } from "../shape/agent.ts";
import { resolveSchema } from "./schemas.ts";

export function resolveSubagent(entry: AgentFile["subagent"], context: LoadContext) {
  const { source } = context;
  const name = entry?.toolName ?? entry?.name;
  const description = entry?.toolDescription ?? entry?.description;
  const reported = (...keys: string[]) => keys.some((key) => source.hasMistakeIn(["subagent", key]));
  if (entry && !name && !reported("toolName", "name")) {
    source.mistake(["subagent"], 'needs "toolName", the name of the tool.');
  }
  if (entry && !description && !reported("toolDescription", "description")) {
    source.mistake(["subagent"], 'needs "toolDescription", which tells callers what the tool does.');
  }
  function schemaOf(key: "outputSchema" | "inputSchema") {
    const [inline, path] = [entry?.[key], entry?.[`${key}Path`]];
    const at = ["subagent", path === undefined ? key : `${key}Path`];
    if (inline && path) source.mistake(at, `give ${key} or ${key}Path, not both.`);
    return resolveSchema(path ?? inline, at, context);
  }
  return {
    name: name ?? basename(source.file).replace(/(?:\.agent)?\.\w+$/, ""),
    description,
    output: schemaOf("outputSchema"),
    input: schemaOf("inputSchema"),
    inputRoots: inputRootsOf(entry, context),
    conversations: entry?.conversations ?? false,
    canGiveUp: entry?.canGiveUp ?? true,
  };
}

export const inputRootsOf = (entry: AgentFile["subagent"], { source }: LoadContext): string[] | undefined =>
  entry?.inputRoots?.map((root) => resolvePath(source.folderOf(["subagent", "inputRoots"]), root));
