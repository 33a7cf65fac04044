import { clip, oneLine } from "../base/text.ts";
import type { EventBody, Status } from "../journal/events.ts";
import { captionText, countStates, describeCounts } from "../journal/phases.ts";
import { fullName } from "../tools/tool.ts";
import { showPath } from "./budget/ledger.ts";

export type Step = Pick<Status, "state" | "step" | "note">;

const running = (step: string): Step => ({ state: "running", step });

/** Follows one run's events, to say what it is doing. */
export class Steps {
  readonly #run: string;
  /** The state of each of the run's own subagents, by phase and then by id. */
  readonly #phases = new Map<string, Map<string, Status["state"]>>();

  constructor(run: string) {
    this.#run = run;
  }

  /** The run's state and step after this event, if the event changes them. */
  after(event: EventBody): Step | undefined {
    switch (event.type) {
      case "run_start":
        return running("starting");
      case "model_start":
        return running(`asking ${event.model}`);
      case "model_failed":
        return running(`${event.model} failed (${event.kind})${event.retryInMs === undefined ? "" : ", retrying"}`);
      case "tool_start":
        // A phase's counts say more than that yet another agent is being called.
        if (event.child && event.program !== undefined && this.#phases.size > 0) return undefined;
        return running(`calling ${fullName({ server: event.server, name: event.tool })}`);
      case "note": {
        const text = event.phase ? captionText(event.text) : clip(oneLine(event.text), 300);
        return text ? { ...running(text), note: event.phase ? "phase" : "log" } : undefined;
      }
      case "status":
        return this.#count(event.status);
      case "run_end":
        return event.outcome.ok ? { state: "done", step: "done" } : { state: "failed", step: event.outcome.error.code };
      default:
        return undefined;
    }
  }

  #count({ id, parent, phase, state }: Status): Step | undefined {
    if (parent !== this.#run || phase === undefined) return undefined;
    const states = this.#phases.get(phase) ?? new Map<string, Status["state"]>();
    if (states.get(id) === state) return undefined;
    this.#phases.set(phase, states.set(id, state));
    return running(`${phase}: ${describeCounts(countStates(states.values()))}`);
  }
}

export function describeStatus({ path, step, label, phase }: Status): string {
  const caption = [phase, label].filter(Boolean).join(": ");
  return `${showPath(path)}${caption && ` [${caption}]`}: ${step}`;
}
