import { inMiB } from "../../base/caps.ts";
import { plural } from "../../base/text.ts";
import { workspaceResult, type WorkspaceTool } from "../tool.ts";
import { inTurn, load, save, targetOf, WHOLE_FILE_BYTES } from "./files/disk.ts";
import { decodeFile, encodeLike, type LineEnd, lineEndsOf } from "./files/encoding.ts";
import { objectSchema, PATH, textWithNotes } from "./files/results.ts";

const NEW_FILE = { text: "", encoding: "utf-8", mark: "", doubt: undefined };

export const writeTool: WorkspaceTool<{ path: string; content: string }> = {
  name: "write",
  description:
    "Creates a text file and its folders, or replaces all of an existing file's text, keeping its encoding and line ends. To change a part, use edit.",
  inputSchema: objectSchema({ path: PATH, content: { type: "string" } }),
  outputSchema: objectSchema(
    { path: { type: "string" }, bytes: { type: "integer" }, created: { type: "boolean" } },
    { note: { type: "string" } },
  ),
  readOnly: false,
  async run({ path, content }, { workspace, signal }) {
    if (/[\\/]$/.test(path)) throw new Error(`${path} names a folder. Name a file, and its folders are made for it.`);
    if (Buffer.byteLength(content) > WHOLE_FILE_BYTES) {
      throw new Error(`The content is over the limit of ${inMiB(WHOLE_FILE_BYTES)}. Split it into several files.`);
    }
    const target = targetOf(workspace, path, "write");
    return inTurn(target, async () => {
      const before = await load(target);
      const old = before ? await decodeFile(before.bytes, before.isWhole) : NEW_FILE;
      if (!old) throw new Error(`${target.name} is a binary file, which text would destroy. Write to another path.`);
      const oldEnds = lineEndsOf(old.text);
      // A model is not shown CRs and writes none. Whoever does write them means them.
      const text = content.includes("\r") ? content : content.replaceAll("\n", oldEnds[0] ?? "\n");
      const bytes = await encodeLike(old, old.mark ? text.replace(/^\uFEFF/, "") : text);
      signal.throwIfAborted();
      save(target, bytes, before?.stats);
      const note = [old.doubt, lineEndChange(oldEnds, lineEndsOf(text))].filter(Boolean).join(" ");
      return workspaceResult(
        textWithNotes(`${before ? "Replaced" : "Created"} ${target.name} (${plural(bytes.length, "byte")}).`, [note]),
        { path: target.name, bytes: bytes.length, created: !before, ...(note && { note }) },
      );
    });
  },
};

const NAMES = { "\n": "LF", "\r\n": "CRLF", "\r": "CR" };

function lineEndChange(before: LineEnd[], after: LineEnd[]): string | undefined {
  const [was, is] = [before, after].map((ends) =>
    ends
      .map((end) => NAMES[end])
      .toSorted()
      .join(" and "),
  );
  return was && is && was !== is ? `Its line ends were ${was}, and are now ${is}.` : undefined;
}
