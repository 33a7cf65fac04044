import { fileTools } from "../../src/workspace/tools/files.ts";
import { folder } from "./files.mjs";

/** A writable workspace with these files. `model` gives a tool's text, and `program` its typed value. */
export function workspaceWith(files = {}, settings = {}) {
  const at = folder(files);
  const workspace = {
    root: at(),
    temp: `${at()}.temp`,
    access: "write",
    shell: false,
    web: false,
    ownFiles: [],
    readable: () => [],
    ...settings,
  };
  const run = (name, args, call) =>
    fileTools(workspace)
      .find((tool) => tool.name === name)
      .run(args, { workspace, signal: new AbortController().signal, fromProgram: false, ...call });
  return {
    at,
    workspace,
    run,
    model: async (name, args) => (await run(name, args)).content[0].text,
    program: async (name, args) => (await run(name, args, { fromProgram: true })).structuredContent,
  };
}
