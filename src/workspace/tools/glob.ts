import { listFiles } from "../list-files.ts";
import { workspaceResult, type WorkspaceTool } from "../tool.ts";
import { GLOB, LEFT_OUT, relativePattern } from "./files/pattern.ts";
import { fitForModel, listedPath, objectSchema, textWithNotes } from "./files/results.ts";

const MODEL_FILES = 500;
const PROGRAM_FILES = 100_000;

export const globTool: WorkspaceTool<{ pattern: string }> = {
  name: "glob",
  description: "Lists the workspace's files whose paths match a glob, sorted. It skips what .gitignore names.",
  inputSchema: objectSchema({
    pattern: { ...GLOB, minLength: 1, description: "Such as **/*.ts or src/**. Only ** goes into subfolders." },
  }),
  outputSchema: objectSchema(
    { files: { type: "array", items: { type: "string" } }, truncated: { type: "boolean" } },
    { note: { type: "string" } },
  ),
  readOnly: true,
  async run(args, { workspace, signal, fromProgram }) {
    const pattern = relativePattern(workspace, args.pattern);
    const limit = fromProgram ? PROGRAM_FILES : MODEL_FILES;
    const found = await listFiles(workspace.root, { pattern, limit, signal });
    const shown = fitForModel(found.files.map(listedPath));
    const more = found.truncated || shown.length < found.files.length;
    const note = !/\/|\*\*/.test(pattern) && `Only the top folder was searched. For all folders, use **/${pattern}`;
    const text = textWithNotes(shown.join("\n") || `No file matches. ${LEFT_OUT}`, [
      more && `These are the first ${shown.length} files. Narrow the pattern to see the others.`,
      note,
    ]);
    const value = fromProgram ? found : { files: found.files.slice(0, shown.length), truncated: more };
    return workspaceResult(text, { ...value, ...(note && { note }) });
  },
};
