import { CAPS } from "../../base/caps.ts";
import { decodeUnicode, readBounded } from "../../base/decode.ts";
import { errnoOf, messageOf } from "../../base/errors.ts";
import { objectOr } from "../../base/json.ts";
import { SourceFile } from "../document.ts";
import type { ImportedAgent } from "../formats/imported.ts";
import { readImported } from "../formats/read.ts";

/** Undefined if a file that a search found is not meant as an agent. It may throw if it is one, and is broken. */
export function agentIn(file: string): { imported?: ImportedAgent } | undefined {
  if (/\.(?:ya?ml|json)$/i.test(file)) return hasSubagent(file) ? {} : undefined;
  const imported = readImported(file);
  return imported && { imported };
}

export const isAgentFile = (file: string): boolean => agentIn(file) !== undefined;

function textOf(file: string): string {
  try {
    const bytes = readBounded(file, CAPS.fileBytes);
    // An agent that was saved in a code page must be reported, and not passed over.
    return decodeUnicode(bytes) ?? bytes.toString("latin1");
  } catch (error) {
    const isDenied = error instanceof Error && errnoOf(error.cause) === "EACCES";
    if (isDenied) throw new Error(`${file} ${messageOf(error)}.`, { cause: error });
    return "";
  }
}

function hasSubagent(file: string): boolean {
  const text = textOf(file);
  if (/^["']?subagent["']?\s*:/m.test(text)) return true;
  // With the section's name misspelt, the load says so.
  if (/^[ \t]+toolName:/m.test(text) && /^[ \t]+toolDescription:/m.test(text) && /^sub\S*:/im.test(text)) return true;
  if (!/subagent["']?\s*:/.test(text)) return false;
  try {
    return "subagent" in objectOr(new SourceFile(file, text).value);
  } catch {
    return /\btoolName\b/.test(text);
  }
}

/** Whether another product's file, which does not read as an agent, has a key that switches one off. */
export const isSwitchedOff = (file: string): boolean => /^(?:disabled?|enabled)\s*[:=]/im.test(textOf(file));
