import { clip, oneLine } from "../base/text.ts";
import type { EventBody, Status } from "../journal/events.ts";
import { fullName } from "../tools/tool.ts";
import { showPath } from "./budget/ledger.ts";

/** The run's state and step after this event, if the event changes them. */
export function stepAfter(event: EventBody): Pick<Status, "state" | "step"> | undefined {
  const running = (step: string) => ({ state: "running" as const, step });
  switch (event.type) {
    case "run_start":
      return running("starting");
    case "model_start":
      return running(`asking ${event.model}`);
    case "model_failed":
      return running(`${event.model} failed (${event.kind})${event.retryInMs === undefined ? "" : ", retrying"}`);
    case "tool_start":
      return running(`calling ${fullName({ server: event.server, name: event.tool })}`);
    case "note":
      return running(clip(oneLine(event.text), 300));
    case "run_end":
      return event.outcome.ok ? { state: "done", step: "done" } : { state: "failed", step: event.outcome.error.code };
    default:
      return undefined;
  }
}

export const describeStatus = ({ path, step }: Status): string => `${showPath(path)}: ${step}`;
