import { formatDuration } from "../base/duration.ts";
import { oneLine, plural } from "../base/text.ts";
import { formatUsage } from "../base/usage.ts";
import { beforeWarnings } from "../base/warn.ts";
import type { Outcome, Status } from "../journal/events.ts";
import { showPath } from "../run/budget/ledger.ts";
import type { LiveEvent } from "../run/events.ts";
import { describeStatus } from "../run/status.ts";
import type { Activity } from "../tools/protocol/lineage.ts";
import { LiveTree } from "./live-tree.ts";
import { note } from "./print.ts";

export interface Progress {
  onEvent(event: LiveEvent): void;
  /** Makes room for a question. Returns the function that goes on with the display. */
  pause(): () => void;
  /** Ends the display with a summary. */
  end(outcome: Outcome): void;
}

/** Shows a tree's progress on stderr: drawn live on a terminal, and as plain lines elsewhere or if `verbose`. */
export async function showProgress(verbose = false): Promise<Progress> {
  const began = Date.now();
  const failed = new Set<string>();
  /** A run that failed may be started again, so only its last status counts. */
  const tally = ({ id, state }: Status) => (state === "failed" ? failed.add(id) : failed.delete(id));
  const summarize = ({ ok, id, usage }: Outcome) =>
    note(
      [
        ok ? "done" : "failed",
        plural(usage.runs, "run") + (failed.size > (failed.has(id) ? 1 : 0) ? ` (${failed.size} failed)` : ""),
        plural(usage.requests, "request"),
        formatUsage(usage),
        formatDuration(Date.now() - began),
        `run ${id}`,
      ].join(" · "),
    );
  if (verbose || !process.stderr.isTTY || process.env.TERM === "dumb") {
    /** The lines that have come while a question is on the screen. */
    let held: string[] | undefined;
    const write = (at: number, text: string) => {
      const line = `[${formatDuration(at - began)}] ${text}`;
      if (!held?.push(line)) note(line);
    };
    return {
      onEvent(event) {
        if (event.type === "activity") write(event.at, describeActivity(event.activity));
        if (event.type !== "status") return;
        tally(event.status);
        write(event.at, oneLine(describeStatus(event.status)));
      },
      pause() {
        const lines: string[] = (held = []);
        return () => {
          held = undefined;
          for (const line of lines) note(line);
        };
      },
      end: summarize,
    };
  }

  const frame = (await import("log-update")).createLogUpdate(process.stderr, { showCursor: true });
  const tree = new LiveTree();
  const draw = () => frame(tree.draw(process.stderr.columns || 80, (process.stderr.rows || 24) - 2));
  let paused = false;
  const timer = setInterval(() => paused || draw(), 100);
  const stopListening = beforeWarnings(frame.clear);
  return {
    onEvent(event) {
      if (event.type !== "status") return;
      tally(event.status);
      tree.update(event.status, event.at);
    },
    pause() {
      paused = true;
      frame.clear();
      return () => void (paused = false);
    },
    end(outcome) {
      clearInterval(timer);
      stopListening();
      draw();
      frame.done();
      summarize(outcome);
    },
  };
}

const describeActivity = ({ path, heading, text }: Activity): string =>
  [
    oneLine(`${showPath(path)}: ${heading}`),
    ...text
      .trimEnd()
      .split("\n")
      .map((line) => `    ${line}`),
  ].join("\n");
