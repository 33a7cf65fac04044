import { redact } from "../base/secrets.ts";
import { clip, oneLine } from "../base/text.ts";
import type { Caption } from "./events.ts";

/** A label or a phase's title as it is stored and sent. It is redacted first, since half a secret would not be found. */
export const captionText = (text: string): string => clip(oneLine(redact(text)), 100);

/** The label and phase among these fields, whoever wrote them. An empty one is left out. */
export function readCaption({ label, phase }: { label?: unknown; phase?: unknown } = {}): Caption {
  const [name, title] = [label, phase].map((text) => (typeof text === "string" ? captionText(text) : ""));
  return { ...(name && { label: name }), ...(title && { phase: title }) };
}

/** A run's name in a tree, where its phase is shown above it. */
export const nameOf = ({ path, label }: Caption & { path: string[] }): string =>
  label ? `${label} (${path.at(-1)})` : (path.at(-1) ?? "");

const STATES = ["done", "failed", "interrupted", "running"] as const;

export type RunState = (typeof STATES)[number];
export type Counts = Record<RunState, number>;

export function countStates(states: Iterable<RunState>): Counts {
  const counts = { done: 0, failed: 0, interrupted: 0, running: 0 };
  for (const state of states) counts[state]++;
  return counts;
}

/** Such as "12 done, 1 failed, 8 running". It is empty if there are no runs. */
export const describeCounts = (counts: Counts): string =>
  STATES.filter((state) => counts[state] > 0)
    .map((state) => `${counts[state].toLocaleString("en-US")} ${state}`)
    .join(", ");

/** A script often goes on without an agent that failed, so a phase has failed only if all of its agents have. */
export function stateOfPhase({ done, failed, interrupted, running }: Counts): RunState {
  if (running > 0) return "running";
  if (interrupted > 0) return "interrupted";
  return failed > 0 && done === 0 ? "failed" : "done";
}
