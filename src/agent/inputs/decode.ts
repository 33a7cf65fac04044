import { decodeUnicode } from "../../base/decode.ts";
import { plural } from "../../base/text.ts";
import { warn } from "../../base/warn.ts";
import type { ModelConfig } from "../../config/types.ts";
import { mediaRefusal, sniff } from "../../models/media.ts";

export type Decoded =
  /** `isConverted`: the file's bytes are not this text in UTF-8. */
  | { kind: "text"; text: string; isConverted: boolean; guessedEncoding?: string }
  | { kind: "media"; mimeType: string }
  /** `problem` is written to follow the input's name. */
  | { kind: "other"; problem: string };

const OFFICE_STARTS = ["504b0304", "d0cf11e0"];

/** Finds what an input holds, in a form that this model takes. */
export async function decodeInput(name: string, bytes: Buffer, model: ModelConfig): Promise<Decoded> {
  // A simple PDF is also valid UTF-8, but must be sent as a PDF.
  const text = bytes.toString("latin1", 0, 5) === "%PDF-" ? undefined : decodeUnicode(bytes);
  if (text !== undefined) return { kind: "text", text, isConverted: Buffer.byteLength(text) !== bytes.length };
  if (OFFICE_STARTS.includes(bytes.toString("hex", 0, 4))) {
    const document = await (await import("../../workspace/documents.ts")).documentText(bytes);
    if (document !== undefined) return { kind: "text", text: document, isConverted: true };
  }
  const mimeType = await sniff(bytes);
  const refusal = mimeType && mediaRefusal(model, mimeType);
  // It may be text even so: the sniffer also recognises XML, and mistakes UTF-16's byte-order mark for MP3.
  if (!mimeType || refusal || bytes.toString("hex", 0, 2) === "fffe") {
    const guessed = (await import("../../base/legacy-text.ts")).guessText(bytes);
    if (guessed) {
      const { encoding, lost } = guessed;
      const damage = lost > 0 ? `, with ${plural(lost, "unreadable character")} shown as \uFFFD` : "";
      warn(
        `${name} is not valid UTF-8, and was read as ${encoding}${damage}. To be sure of its text, save it as UTF-8.`,
      );
      return { kind: "text", text: guessed.text, isConverted: true, guessedEncoding: encoding };
    }
  }
  if (mimeType && !refusal) return { kind: "media", mimeType };
  return {
    kind: "other",
    problem: refusal ? `cannot be sent: ${refusal}` : "is neither text nor a known kind of media",
  };
}
