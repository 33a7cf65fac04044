import { decodeUnicode, encodingOf } from "../../../base/decode.ts";
import { plural } from "../../../base/text.ts";

/** A file's text, and how it was saved. */
export interface DecodedFile {
  text: string;
  encoding: string;
  /** The byte-order mark, which is not part of `text`. Some programs write it twice. */
  mark: string;
  /** Present if the encoding is a guess or the file is damaged. Whoever uses the text must be told. */
  doubt?: string;
}

const loadIconv = async () => (await import("iconv-lite")).default;

const encode = async (text: string, encoding: string): Promise<Buffer> =>
  encoding === "utf-8" ? Buffer.from(text) : (await loadIconv()).encode(text, encoding);

/** Undefined for a binary file. If `bytes` are only the start of a file, they may end within a character. */
export async function decodeFile(bytes: Buffer, isWhole = true): Promise<DecodedFile | undefined> {
  // A simple PDF is valid UTF-8, but its text is not what a reader sees.
  if (bytes.toString("latin1", 0, 5) === "%PDF-") return undefined;
  for (const cut of isWhole ? [0] : [0, 1, 2, 3]) {
    const text = decodeUnicode(bytes.subarray(0, bytes.length - cut));
    const encoding = encodingOf(bytes);
    if (text !== undefined) return { text, encoding, mark: await markOf(bytes, encoding) };
  }
  const guess = (await import("../../../base/legacy-text.ts")).guessText(bytes);
  if (!guess) return undefined;
  const encoding = guess.encoding.toLowerCase();
  const isUnicode = encoding.startsWith("utf");
  const damage = guess.lost > 0 ? `, with ${plural(guess.lost, "unreadable character")} shown as \uFFFD` : "";
  return {
    text: guess.text,
    encoding,
    mark: isUnicode ? await markOf(bytes, encoding) : "",
    doubt: `The file is ${isUnicode ? "damaged" : "not UTF-8. It was guessed to be"} ${encoding}${damage}.`,
  };
}

async function markOf(bytes: Buffer, encoding: string): Promise<string> {
  const one = await encode("\uFEFF", encoding);
  let count = 0;
  while (bytes.subarray(count * one.length, (count + 1) * one.length).equals(one)) count++;
  return "\uFEFF".repeat(count);
}

/** The bytes of `text`, saved in the same way as `file`. It throws if a character would be lost. */
export async function encodeLike({ encoding, mark }: Omit<DecodedFile, "text">, text: string): Promise<Buffer> {
  const bytes = await encode(mark + text, encoding);
  let lost = /\p{Surrogate}/u.exec(text)?.[0];
  if (!encoding.startsWith("utf")) {
    const iconv = await loadIconv();
    const survives = (letter: string) => iconv.decode(iconv.encode(letter, encoding), encoding) === letter;
    lost ??= [...new Set(text)].find((letter) => letter === "\uFFFD" || !survives(letter));
  }
  if (lost === undefined) return bytes;
  throw new Error(
    `Nothing was changed: the file's encoding, ${encoding}, cannot hold ${JSON.stringify(lost)}. Use another character or an escape.`,
  );
}

/** Whether saving the text unchanged would give the same bytes again. */
export const roundTrips = async ({ text, encoding, mark }: DecodedFile, bytes: Buffer): Promise<boolean> =>
  (await encode(mark + text, encoding)).equals(bytes);

export async function* decodeStream(chunks: AsyncIterable<Buffer>, encoding: string): AsyncIterable<string> {
  const decoder = (await loadIconv()).getDecoder(encoding);
  for await (const chunk of chunks) yield decoder.write(chunk);
  yield decoder.end() ?? "";
}

export type LineEnd = "\n" | "\r\n" | "\r";

/** The kinds of line end in a text, the most common first. A lone CR counts only in a text that has no LF. */
export function lineEndsOf(text: string): LineEnd[] {
  let [lf, crlf] = [0, 0];
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) {
    if (text[at - 1] === "\r") crlf++;
    else lf++;
  }
  if (lf > 0 && crlf > 0) return crlf > lf ? ["\r\n", "\n"] : ["\n", "\r\n"];
  if (lf + crlf > 0) return [lf > 0 ? "\n" : "\r\n"];
  return text.includes("\r") ? ["\r"] : [];
}
