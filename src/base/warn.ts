import { redact } from "./secrets.ts";
import { printable } from "./text.ts";

const said = new Set<string>();

/** Writes a warning to stderr, once in the life of the process. */
export function warn(message: string): void {
  if (said.has(message)) return;
  if (said.size >= 1000) said.clear();
  said.add(message);
  process.stderr.write(`warning: ${printable(redact(message))}\n`);
}
