import { redact } from "./secrets.ts";
import { printable } from "./text.ts";

const said = new Set<string>();
let makeRoom: (() => void) | undefined;

/** Lets a live display clear itself before a warning is written. Returns the function that undoes this. */
export function beforeWarnings(clear: () => void): () => void {
  makeRoom = clear;
  return () => (makeRoom = undefined);
}

/** Writes a warning to stderr, once in the life of the process. */
export function warn(message: string): void {
  if (said.has(message)) return;
  if (said.size >= 1000) said.clear();
  said.add(message);
  makeRoom?.();
  log(`warning: ${message}`);
}

/** Writes a line to stderr, with no secret and no escape sequence. */
export function log(text: string): void {
  process.stderr.write(`${printable(redact(text))}\n`);
}
