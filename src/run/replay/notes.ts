import { toJson } from "../../base/exact-json.ts";
import { errorResult, type ToolResult } from "../../base/result.ts";
import { clip, plural } from "../../base/text.ts";
import { resultText } from "../../tools/results.ts";
import { fullName } from "../../tools/tool.ts";
import type { CallFacts } from "./matching.ts";
import { mayHaveActed, type RecordedCall } from "./recorded-calls.ts";
import { isReusable } from "./retry.ts";

// What a model is told about calls that it might otherwise repeat.

/** Roughly the most characters that one list may take. A longer list has its middle left out. */
const LIST_CHARS = 12_000;

export const showCall = ({ server, tool, arguments: args }: CallFacts, chars = 200): string =>
  `${fullName({ server, name: tool })}(${clip(toJson(args), chars)})`;

function list(heading: string, lines: string[]): string {
  if (lines.length === 0) return "";
  const fitting = Math.floor((lines.length * LIST_CHARS) / lines.join().length);
  const [head, tail] = [Math.ceil(fitting / 2), Math.floor(fitting / 2)];
  const shown =
    fitting >= lines.length
      ? lines
      : [...lines.slice(0, head), `(and ${lines.length - fitting} more between these)`, ...lines.slice(-tail)];
  return [heading, ...shown].join("\n- ");
}

const named = (calls: RecordedCall[]) => calls.map(({ start }) => showCall(start));

export const unknownResult = (call: CallFacts, why: string): ToolResult =>
  errorResult(
    `${showCall(call)} ${why}, so its outcome is unknown. Check whether it took effect before you repeat it.`,
  );

export const heldBackResult = (call: CallFacts): ToolResult =>
  errorResult(`${showCall(call)} was not made, because it may repeat an earlier call whose outcome is unknown.`);

const isUnknown = (call: RecordedCall) => mayHaveActed(call) && (call.end ? call.end.unknown : !call.start.child);

export const describeMissed = (missed: RecordedCall[]): string =>
  list(
    "The run was interrupted and resumed, and this time it took another course. Before the interruption it had made these calls, which may have taken effect. Do not repeat them:",
    named(missed),
  );

export const describeDropped = (dropped: CallFacts[]): string =>
  list(
    "The program ended before these calls had started, so they were not made:",
    dropped.map((call) => showCall(call)),
  );

export const describeUnknown = (calls: RecordedCall[]): string =>
  list(
    "For these calls the outcome is unknown. Check whether they took effect before you repeat them:",
    named(calls.filter(isUnknown)),
  );

export const describeOutdated = (calls: RecordedCall[]): string =>
  list(
    "These results are from before a write, and may be outdated. To run such a subagent again, change its prompt:",
    named(calls),
  );

export const describeReused = (count: number): string =>
  count > 0
    ? `${plural(count, "subagent call")} did not run again, but gave the result that your previous program got.`
    : "";

export function describeOffer(calls: RecordedCall[]): string {
  const { length } = calls.filter(isReusable);
  return length > 0
    ? `${plural(length, "subagent call")} finished. Your next program gets their whole results at no cost if it makes the same calls.`
    : "";
}

/** Lists what a program had done, for a model that is about to write it again. */
export function describeProgress(calls: RecordedCall[]): string[] {
  const paid = calls.filter(isReusable);
  const each = Math.max(100, Math.floor(LIST_CHARS / 2 / paid.length));
  const known = calls.filter((call) => call.end && call.sends > 0 && !isUnknown(call));
  const made = known.filter((call) => mayHaveActed(call) && !call.start.child && !call.end?.result.isError);
  return [
    list("These calls were not made:", named(calls.filter(({ sends }) => sends === 0))),
    list("These calls failed:", named(known.filter(({ end }) => end?.result.isError))),
    list("These calls finished. If they changed anything, leave them out of your next program:", named(made)),
    list(
      describeOffer(calls),
      paid.map(({ start, end }) => `${showCall(start, 120)}: ${clip(end ? resultText(end.result) : "", each)}`),
    ),
  ];
}

export function withNotes(result: ToolResult, notes: string[]): ToolResult {
  const text = notes.filter(Boolean).join("\n");
  return text ? { ...result, content: [...result.content, { type: "text", text }] } : result;
}
