import { toJson } from "../../base/exact-json.ts";
import { errorResult, type ToolResult } from "../../base/result.ts";
import { clip, plural } from "../../base/text.ts";
import { resultText } from "../../tools/results.ts";
import { fullName } from "../../tools/tool.ts";
import type { CallFacts } from "./matching.ts";
import { mayHaveActed, type RecordedCall } from "./recorded-calls.ts";
import { isPaidFor } from "./retry.ts";

// What a model is told about calls that it might otherwise repeat.

const MOST_LISTED = 80;

const showCall = ({ server, tool, arguments: args }: CallFacts, chars = 200) =>
  `${fullName({ server, name: tool })}(${clip(toJson(args), chars)})`;

function list(
  heading: string,
  calls: RecordedCall[],
  show = ({ start }: RecordedCall) => showCall(start),
  most = MOST_LISTED,
): string {
  if (calls.length === 0) return "";
  const more = calls.length > most ? [`- and ${calls.length - most} more, made after these`] : [];
  return [heading, ...calls.slice(0, most).map((call) => `- ${show(call)}`), ...more].join("\n");
}

export const CHECK_FIRST = "Check whether it took effect before you repeat it.";

export const unknownResult = (call: CallFacts, why: string): ToolResult =>
  errorResult(`${showCall(call)} ${why}, so its outcome is unknown. ${CHECK_FIRST}`);

export const IN_FLIGHT = "was in flight when the run was interrupted";

const isUnknown = (call: RecordedCall) => mayHaveActed(call) && (call.end ? call.end.unknown : !call.start.child);

export const describeMissed = (missed: RecordedCall[]): string =>
  list(
    "The run was interrupted and resumed, and this time it took another course. Before the interruption it had made these calls, which may have taken effect. Do not repeat them:",
    missed,
  );

/** `reused` of the program's calls took the results of the program before. */
export function describeProgram(calls: RecordedCall[], failed: boolean, missedSome: boolean, reused: number): string[] {
  const paid = calls.filter(isPaidFor);
  const each = Math.max(100, Math.floor(12_000 / paid.length));
  const offer = `${plural(paid.length, "subagent call")} finished. The same call in your next program, and no later one, returns its whole result at once and at no cost, unless you change something first.`;
  const made = calls.filter(
    (call) => mayHaveActed(call) && !call.start.child && call.end?.result.isError !== true && !isUnknown(call),
  );
  return [
    reused > 0
      ? `${plural(reused, "subagent call")} did not run again, but gave the result that your previous program got.`
      : "",
    list(
      "For these calls the outcome is unknown. Check whether they took effect before you repeat them:",
      calls.filter(isUnknown),
      undefined,
      Infinity,
    ),
    failed ? list("These calls finished. If they changed anything, leave them out of your next program:", made) : "",
    failed
      ? list(
          offer,
          paid,
          ({ start, end }) => `${showCall(start, 120)}: ${clip(end ? resultText(end.result) : "", each)}`,
        )
      : "",
    !failed && missedSome && paid.length > 0 ? offer : "",
  ];
}

export function withNotes(result: ToolResult, notes: string[]): ToolResult {
  const text = notes.filter(Boolean).join("\n");
  return text ? { ...result, content: [...result.content, { type: "text", text }] } : result;
}
