import { objectOr } from "../base/json.ts";
import { errorResult } from "../base/result.ts";
import type { WorkspaceServer } from "../config/types.ts";
import { compileInline, type Schema } from "../schema/compile.ts";
import type { Connection } from "../tools/tool.ts";
import type { WorkspaceTool } from "./tool.ts";
import { fileTools } from "./tools/files.ts";

export const NO_WORKSPACE = "This run has no workspace. The user can name the project's folder with --workspace.";

/** The built-in tools that the config allows, as a source of tools like any other. */
export async function connectWorkspace(server: WorkspaceServer): Promise<Connection> {
  const { settings } = server;
  const tools: WorkspaceTool[] = fileTools(settings);
  if (settings.shell) tools.push(await (await import("./tools/bash.ts")).bashTool(server));
  if (settings.web) tools.push((await import("./tools/fetch.ts")).fetchTool(settings));
  const schemas = new Map<string, Schema>();
  return {
    list: async () =>
      tools.map(({ run: _run, readOnly, ...listing }) => ({ ...listing, annotations: { readOnlyHint: readOnly } })),
    async call({ name }, args, { workspace, signal, fromProgram = false }) {
      const tool = tools.find((each) => each.name === name);
      if (!workspace || !tool) return errorResult(NO_WORKSPACE);
      const schema = schemas.get(name) ?? compileInline(tool.inputSchema);
      schemas.set(name, schema);
      const checked = schema.check(args);
      if (!checked.ok) {
        const takes = Object.keys(objectOr(tool.inputSchema.properties)).join(", ");
        return errorResult(`The arguments of workspace.${name} are not valid: ${checked.errors}. It takes: ${takes}.`);
      }
      return tool.run(checked.value as never, { workspace, signal, fromProgram });
    },
    close: async () => {},
  };
}
