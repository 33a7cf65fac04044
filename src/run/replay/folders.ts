import { cpSync } from "node:fs";
import { join, relative } from "node:path";
import { snapshot } from "../../code/artifacts.ts";
import { changedAt, mentions } from "./matching.ts";
import { mayHaveActed, type RecordedCall } from "./recorded-calls.ts";

/** File timestamps are coarser than `Date.now()`, so a new file can look this much older than it is. */
const CLOCK_SLACK_MS = 10;

/** A program that is run again has a new working folder. This copies in what a recorded call wrote to the old one. */
export function copyWrittenFiles(call: RecordedCall, to: string | undefined): void {
  const { folder: from, arguments: args } = call.start;
  if (!from || !to || from === to || !mayHaveActed(call) || !mentions(args, from)) return;
  for (const [path, { changed }] of snapshot(from)) {
    const isOfCall = changed >= call.startedAt - CLOCK_SLACK_MS && changed <= (call.endedAt ?? Infinity) + 1;
    if (isOfCall) cpSync(path, join(to, relative(from, path)));
  }
}

/** Whether the folder that persists between programs, or a file in it, has changed since `time`. */
export const hasChangedSince = (folder: string | undefined, time: number): boolean =>
  folder !== undefined && [folder, ...snapshot(folder).keys()].some((path) => changedAt(path) > time);
