import { closeSync, constants, fstatSync, openSync, readFileSync } from "node:fs";
import { CAPS, inMiB } from "./caps.ts";
import { errnoOf, messageOf } from "./errors.ts";

/** Decodes UTF-8, UTF-16 or UTF-32, and drops any byte-order mark. Returns undefined for anything else. */
export function decodeUnicode(bytes: Buffer): string | undefined {
  try {
    const encoding = encodingOf(bytes);
    const text = encoding.startsWith("utf-32")
      ? decodeUtf32(bytes, encoding === "utf-32le")
      : new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return text.includes("\0") ? undefined : text.replace(/^\uFEFF+/, "");
  } catch {
    return undefined;
  }
}

export function encodingOf(bytes: Buffer): string {
  const mark = bytes.toString("hex", 0, 4);
  if (mark === "fffe0000") return "utf-32le";
  if (mark === "0000feff") return "utf-32be";
  if (mark.startsWith("fffe")) return "utf-16le";
  if (mark.startsWith("feff")) return "utf-16be";
  // Without a byte-order mark, UTF-16 is recognised by its zero bytes: ASCII characters have one in every pair.
  const head = bytes.subarray(0, 512);
  if (!head.includes(0)) return "utf-8";
  const zeros = (side: number) => head.filter((byte, at) => byte === 0 && at % 2 === side).length;
  if (zeros(1) > head.length / 4) return "utf-16le";
  return zeros(0) > head.length / 4 ? "utf-16be" : "utf-8";
}

function decodeUtf32(bytes: Buffer, little: boolean): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += 4) {
    text += String.fromCodePoint(little ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at));
  }
  return text;
}

/** Reads a regular file of at most `limit` bytes. The message of an error is written to follow the path. */
export function readBounded(path: string, limit: number): Buffer {
  let fd: number;
  try {
    // Without O_NONBLOCK, opening a named pipe would hang the process.
    fd = openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  } catch (error) {
    const why = errnoOf(error) === "ENOENT" ? "does not exist" : `cannot be read (${errnoOf(error)})`;
    throw new Error(why, { cause: error });
  }
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile()) throw new Error(stats.isDirectory() ? "is a folder, not a file" : "is not a regular file");
    if (stats.size > limit) throw new Error(`is ${inMiB(stats.size)}, over the limit of ${inMiB(limit)}`);
    return readFileSync(fd);
  } finally {
    closeSync(fd);
  }
}

/** Reads a file that a person wrote, however their editor saved it. A code page is not guessed. */
export function readText(path: string, limit: number = CAPS.fileBytes): string {
  try {
    const bytes = readBounded(path, limit);
    const text = decodeUnicode(bytes);
    if (text !== undefined) {
      return text.replace(/\r+\n?/g, (run) => (run.endsWith("\n") ? "\n" : "\n".repeat(run.length)));
    }
    const line = bytes
      .toString()
      .split("\n")
      .findIndex((content) => content.includes("\uFFFD") || content.includes("\0"));
    throw new Error(`is not UTF-8 or UTF-16 text (see line ${line + 1}). Save it as UTF-8`);
  } catch (error) {
    throw new Error(`${path} ${messageOf(error)}.`, { cause: error });
  }
}
