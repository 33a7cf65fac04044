import { inMiB } from "../../base/caps.ts";
import { plural } from "../../base/text.ts";
import { workspaceResult, type WorkspaceTool } from "../tool.ts";
import { inTurn, load, missing, save, targetOf, WHOLE_FILE_BYTES } from "./files/disk.ts";
import { decodeFile, encodeLike, roundTrips } from "./files/encoding.ts";
import { type Replacement, replaceText } from "./files/replace.ts";
import { objectSchema, PATH, textWithNotes } from "./files/results.ts";

export const editTool: WorkspaceTool<Replacement & { path: string }> = {
  name: "edit",
  description:
    "Replaces oldText with newText in a text file. oldText must match exactly, with its indentation and without line numbers, and only once unless replaceAll is true. The file keeps its encoding and line ends.",
  inputSchema: objectSchema(
    { path: PATH, oldText: { type: "string", minLength: 1 }, newText: { type: "string" } },
    { replaceAll: { type: "boolean" } },
  ),
  outputSchema: objectSchema(
    { path: { type: "string" }, replacements: { type: "integer" } },
    { note: { type: "string" } },
  ),
  readOnly: false,
  async run({ path, ...replacement }, { workspace, signal }) {
    const target = targetOf(workspace, path, "write");
    const { name } = target;
    return inTurn(target, async () => {
      const before = await load(target);
      if (!before) throw await missing(workspace, target);
      if (!before.isWhole) {
        throw new Error(
          `${name} is ${inMiB(before.stats.size)}, over the limit of ${inMiB(WHOLE_FILE_BYTES)} for edits.`,
        );
      }
      const old = await decodeFile(before.bytes);
      if (!old) throw new Error(`${name} is a binary file. Only plain text can be edited.`);
      const note = old.doubt;
      if (note && !(await roundTrips(old, before.bytes))) {
        throw new Error(`${note} An edit would alter other parts of it too. Ask the user to save ${name} as UTF-8.`);
      }
      const { text, count, lines } = replaceText(name, old.text, replacement);
      const bytes = await encodeLike(old, text);
      signal.throwIfAborted();
      save(target, bytes, before.stats);
      return workspaceResult(textWithNotes(`Made ${plural(count, "replacement")} in ${name}, at ${lines}.`, [note]), {
        path: name,
        replacements: count,
        ...(note && { note }),
      });
    });
  },
};
