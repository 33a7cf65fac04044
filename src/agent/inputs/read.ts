import { basename } from "node:path";
import { CAPS, inMiB } from "../../base/caps.ts";
import { decodeUnicode } from "../../base/decode.ts";
import { type Content, textPart } from "../../base/dialog.ts";
import { AgentError, messageOf } from "../../base/errors.ts";
import { clip, plural } from "../../base/text.ts";
import { warn } from "../../base/warn.ts";
import type { ModelConfig } from "../../config/types.ts";
import type { Access } from "../../journal/events.ts";
import { mediaRefusal, sniff } from "../../models/media.ts";
import { isUrl } from "../../run/locate-input.ts";
import { readInputFile } from "./files.ts";

interface ReadOptions {
  access: Access;
  roots: string[] | undefined;
  model: ModelConfig;
  signal: AbortSignal;
}

/** Reads a task's inputs into parts for its first message. `locateInput` must have resolved them already. */
export async function readInputs(inputs: string[], { access, roots, model, signal }: ReadOptions): Promise<Content[]> {
  const parts: Content[] = [];
  let total = 0;
  for (const input of inputs) {
    try {
      if (isUrl(input) && !/^https?:/i.test(input)) throw new Error("is neither a file nor an http(s) URL");
      const bytes = isUrl(input)
        ? await (await import("./download.ts")).download(input, access.caller, signal)
        : readInputFile(input, access.caller, roots);
      total += bytes.length;
      if (total > CAPS.allInputBytes) {
        throw new Error(`brings the inputs over the limit of ${inMiB(CAPS.allInputBytes)}. Split the task`);
      }
      parts.push(...(await toParts(input, bytes, model)));
    } catch (error) {
      signal.throwIfAborted();
      throw new AgentError("invalid_input", `${clip(input, 500)} ${messageOf(error)}.`, { cause: error });
    }
  }
  return parts;
}

async function toParts(name: string, bytes: Buffer, model: ModelConfig): Promise<Content[]> {
  // A simple PDF is also valid UTF-8, but must be sent as a PDF.
  const text = bytes.toString("latin1", 0, 5) === "%PDF-" ? undefined : decodeUnicode(bytes);
  const label = `<input name=${JSON.stringify(name)}`;
  if (text !== undefined) return [textPart(`${label}>\n${text}\n</input>`)];
  const mimeType = await sniff(bytes);
  const refusal = mimeType && mediaRefusal(model, mimeType);
  // It may be text even so: the sniffer also recognises XML, and mistakes UTF-16's byte-order mark for MP3.
  if (!mimeType || refusal || bytes.toString("hex", 0, 2) === "fffe") {
    const guessed = (await import("../../base/legacy-text.ts")).guessText(bytes);
    if (guessed) {
      const { text: content, encoding, lost } = guessed;
      const damage = lost > 0 ? `, with ${plural(lost, "unreadable character")} shown as \uFFFD` : "";
      warn(
        `${name} is not valid UTF-8, and was read as ${encoding}${damage}. To be sure of its text, save it as UTF-8.`,
      );
      return [textPart(`${label} guessed-encoding="${encoding}">\n${content}\n</input>`)];
    }
  }
  if (!mimeType || refusal) {
    throw new Error(refusal ? `cannot be sent: ${refusal}` : "is neither text nor a known kind of media");
  }
  return [textPart(`${label}/>`), { type: "media", mimeType, data: bytes.toString("base64"), name: basename(name) }];
}
