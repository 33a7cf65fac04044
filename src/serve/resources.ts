import { pathToFileURL } from "node:url";
import { readToSend } from "../base/output-files.ts";
import type { OutputFile, ToolResult } from "../base/result.ts";
import { readRunSummary } from "../tools/protocol/run-result.ts";

const MOST_KEPT = 10_000;

/** The files that results have linked to. A client can read those of its own results, and no other file. */
export class LinkedFiles {
  readonly #files = new Map<string, OutputFile>();

  note(result: ToolResult, owner: string | undefined): void {
    for (const file of readRunSummary(result)?.files ?? []) {
      this.#files.set(JSON.stringify([owner, pathToFileURL(file.path).href]), file);
      if (this.#files.size > MOST_KEPT) this.#files.delete(this.#files.keys().next().value ?? "");
    }
  }

  read(uri: string, owner: string | undefined) {
    const file = this.#files.get(JSON.stringify([owner, uri]));
    if (!file) return undefined;
    const [{ mimeType }, bytes] = [file, readToSend(file.path)];
    const text = bytes.toString();
    // Escapes can make a text several times longer in JSON, so a large one goes as base64 too.
    const isText = /^text\/|json|xml$/.test(mimeType) && bytes.length < 1024 * 1024 && Buffer.from(text).equals(bytes);
    return { uri, mimeType, ...(isText ? { text } : { blob: bytes.toString("base64") }) };
  }
}
