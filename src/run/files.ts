import { basename, dirname } from "node:path";
import { describeFiles } from "../base/output-files.ts";
import { agentHome } from "../base/paths.ts";
import type { OutputFile } from "../base/result.ts";
import type { JournalEvent } from "../journal/events.ts";
import { readRunSummary } from "../tools/protocol/run-result.ts";

/** The files that have come to a run, and that it has made. They change only by events, as the transcript does. */
export class RunFiles {
  /** The task's inputs, with folders and globs expanded. Set once they have passed the guards and been read. */
  inputs: string[] | undefined;
  /** Some input was too large to show. */
  hasClippedInput = false;
  /** What the run's own programs wrote. */
  readonly written = new Set<string>();
  /** What its subagents handed back. */
  readonly received = new Set<string>();
  /** Files and folders that its programs and tools may read, wherever they are. */
  readonly readable = new Set<string>();
  readonly #subagentCalls = new Set<number>();

  apply(event: JournalEvent): void {
    if (event.type === "files") {
      this.inputs = event.inputs ?? this.inputs;
      this.hasClippedInput ||= event.clipped === true;
      for (const path of event.readable ?? []) this.readable.add(path);
    } else if (event.type === "tool_start" && event.child) this.#subagentCalls.add(event.seq);
    else if (event.type === "tool_end" && !event.interrupted) {
      const fromSubagent = this.#subagentCalls.delete(event.seq);
      for (const { path } of (fromSubagent ? readRunSummary(event.result) : event.result.program)?.files ?? []) {
        (fromSubagent ? this.received : this.written).add(path);
        this.readable.add(scratchFolderOf(path));
      }
    }
  }

  /** What goes to the caller. An isolated run passes on no subagent's patch, since those were made for its own copy. */
  output(patch: string | undefined): OutputFile[] {
    const received = [...this.received].filter((path) => !patch || basename(path) !== basename(patch));
    return describeFiles([...(patch ? [patch] : []), ...this.written, ...received]);
  }
}

/** The scratch folder that holds a file, so that one grant covers all its files. Any other path is returned as it is. */
export function scratchFolderOf(path: string): string {
  const scratch = agentHome("scratch");
  for (let folder = path; folder !== dirname(folder); folder = dirname(folder)) {
    if (dirname(folder) === scratch) return folder;
  }
  return path;
}
