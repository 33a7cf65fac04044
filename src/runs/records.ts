import { AgentError, messageOf } from "../base/errors.ts";
import { addUsage, NO_USAGE, type Usage } from "../base/usage.ts";
import { warn } from "../base/warn.ts";
import type { Outcome, RunEvent, RunStart } from "./events.ts";
import { readRun, rootOf, runsIn, storedRoots } from "./files.ts";
import { outcomeOf, startOf } from "./journal.ts";

/** A stored run, as people are shown it. */
export interface RunRecord {
  id: string;
  agent: string;
  state: "running" | "done" | "failed" | "interrupted";
  start: RunStart;
  began: number;
  ended: number;
  own: Usage;
  /** With its subagents'. */
  usage: Usage;
  outcome?: Outcome;
  events: RunEvent[];
  children: RunRecord[];
}

function readRecord(root: string, id: string): RunRecord | undefined {
  const { events, live } = readRun(root, id);
  const start = startOf(events);
  if (!start) return undefined;
  let own: Usage = { ...NO_USAGE, runs: 1 };
  const below = new Map<string, Usage>();
  for (const event of events) {
    if (event.type === "model_end" || event.type === "model_failed") own = addUsage(own, event.usage);
    else if (event.type === "spend") below.set(event.child, event.usage);
  }
  const outcome = outcomeOf(events);
  return {
    id,
    agent: start.path.at(-1) ?? "",
    state: outcome ? (outcome.ok ? "done" : "failed") : live ? "running" : "interrupted",
    began: start.at,
    ended: events.at(-1)?.at ?? start.at,
    usage: [...below.values()].reduce((sum, usage) => addUsage(sum, usage), own),
    children: [],
    start,
    own,
    outcome,
    events,
  };
}

/** A tree's runs by id, each linked to its children. */
function readTree(root: string): Map<string, RunRecord> {
  const records = new Map(
    runsIn(root)
      .flatMap((id) => readRecord(root, id) ?? [])
      .map((record) => [record.id, record]),
  );
  for (const record of records.values()) {
    if (record.start.parent !== record.id) records.get(record.start.parent ?? "")?.children.push(record);
  }
  return records;
}

/** Root runs, newest first. Where a tree began on another machine, its topmost runs here stand in. */
export function* rootRecords(): Generator<RunRecord> {
  for (const root of storedRoots()) {
    try {
      const record = readRecord(root, root);
      if (record) yield record;
      else {
        const tree = readTree(root);
        yield* [...tree.values()].filter(({ start }) => !tree.has(start.parent ?? "")).toReversed();
      }
    } catch (error) {
      warn(`run ${root} cannot be read: ${messageOf(error)}`);
    }
  }
}

/** The run that a person means: an id, the unique start or end of a root's id, or `last`. */
export function findRun(name: string): RunRecord {
  const roots = storedRoots();
  const matches =
    name === "last"
      ? roots.slice(0, 1)
      : roots.filter((root) => name !== "" && (root.startsWith(name) || root.endsWith(name)));
  if (matches.length > 1) {
    throw new AgentError("invalid_config", `"${name}" matches ${matches.length} runs. Give more of the id.`);
  }
  const root = matches[0] ?? rootOf(name);
  const tree = root ? readTree(root) : undefined;
  const record = tree?.get(name) ?? tree?.get(root ?? "") ?? tree?.values().next().value;
  if (!record) {
    throw new AgentError("invalid_config", `There is no run "${name}". "agent runs list" shows those that are kept.`);
  }
  return record;
}

export const flatten = (record: RunRecord): RunRecord[] => [record, ...record.children.flatMap(flatten)];

export const MARKS = { done: "✓", failed: "✗", interrupted: "■", running: "▶" };
