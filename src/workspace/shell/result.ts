import { stripVTControlCharacters } from "node:util";
import { inMiB } from "../../base/caps.ts";
import type { ToolResult } from "../../base/result.ts";
import { redact } from "../../base/secrets.ts";
import { excerpt, printable } from "../../base/text.ts";
import { workspaceResult } from "../tool.ts";
import { type CommandEnd, MOST_OUTPUT_BYTES } from "./run-command.ts";

/** How many characters a model sees of stdout and stderr together. */
const SHOWN = 28_000;

export const COMMAND_RESULT = {
  type: "object",
  properties: {
    exitCode: { type: ["integer", "null"], description: "Null if it was stopped." },
    stdout: { type: "string" },
    stderr: { type: "string" },
    truncated: { type: "boolean" },
    timedOut: { type: "boolean" },
    denied: { type: "string", description: "What the sandbox seems to have refused." },
  },
  required: ["exitCode", "stdout", "stderr", "truncated", "timedOut"],
  additionalProperties: false,
};

export function commandResult(end: CommandEnd, denied: string | undefined, fromProgram: boolean): ToolResult {
  const { exitCode, stopped } = end;
  const [out, err] = [readable(end.stdout), readable(end.stderr)];
  // Each stream may use the room that the other leaves, so that a flood on one does not hide an error on the other.
  const fit = (text: string, other: string) => excerpt(text, SHOWN - Math.min(other.length, SHOWN / 2));
  const shown = { stdout: fit(out, err), stderr: fit(err, out) };
  const text = [shown.stdout.trimEnd(), err && `[stderr]\n${shown.stderr.trimEnd()}`, `[${statusOf(end)}]`, denied];
  return workspaceResult(text.filter(Boolean).join("\n"), {
    exitCode,
    ...(fromProgram ? { stdout: redact(end.stdout), stderr: redact(end.stderr) } : shown),
    truncated: stopped === "output" || (!fromProgram && out.length + err.length > SHOWN),
    timedOut: stopped === "timeout",
    ...(denied && { denied }),
  });
}

/** Secrets go before the text is cut, since half of one would not be recognized. */
const readable = (text: string): string => redact(printable(stripVTControlCharacters(text).replace(/\r\n?|\0/g, "\n")));

function statusOf({ exitCode, stopped }: CommandEnd): string {
  if (stopped === "timeout") return "Stopped at its timeout. If it needs longer, pass a larger timeout, in seconds.";
  if (stopped === "output") {
    return `Stopped for printing over ${inMiB(MOST_OUTPUT_BYTES)}. Print less, or send the output to a file in $TMPDIR.`;
  }
  return `exit code ${exitCode}`;
}
