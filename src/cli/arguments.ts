import { buffer } from "node:stream/consumers";
import { decodeUnicode } from "../base/decode.ts";
import { messageOf } from "../base/errors.ts";
import { parseExact } from "../base/exact-json.ts";
import { usageError } from "./session.ts";

export async function readStdin(): Promise<string> {
  const text = decodeUnicode(await buffer(process.stdin));
  if (text === undefined) throw usageError("The standard input is not UTF-8 or UTF-16 text.");
  return text;
}

export function readJson(flag: string, text: string | undefined): unknown {
  try {
    return text === undefined ? undefined : parseExact(text);
  } catch (error) {
    throw usageError(`${flag} must be JSON: ${messageOf(error)}`);
  }
}
