import { AgentError, messageOf } from "../base/errors.ts";
import { addUsage, NO_USAGE, type Usage } from "../base/usage.ts";
import { warn } from "../base/warn.ts";
import type { JournalEvent, Outcome, RunStart } from "./events.ts";
import { readRun, rootOf, runsIn, storedRoots } from "./files.ts";
import { type Detail, type JournalStore, outcomeOf, startOf, type StoredRun } from "./journal.ts";
import { captionText, type Counts, countStates, type RunState } from "./phases.ts";

/** The journals in a queue's Redis, which `agent runs` can list beside the local ones. */
export interface QueueJournals extends JournalStore {
  ids(): Promise<string[]>;
}

/** A stored run, summed up for `agent runs`. */
export interface RunRecord {
  id: string;
  agent: string;
  state: RunState;
  start: RunStart;
  began: number;
  ended: number;
  own: Usage;
  /** The run's usage together with its subagents'. */
  usage: Usage;
  outcome?: Outcome;
  events: JournalEvent[];
  children: RunRecord[];
}

function toRecord(id: string, { events, live, damage }: StoredRun): RunRecord | undefined {
  if (damage) warn(`${damage}.`);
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

/** A tree's runs by id, each linked to its children. For a queued tree, reading starts at the run `top`. */
async function readTree(
  root: string,
  detail: Detail,
  queue?: QueueJournals,
  top = root,
): Promise<Map<string, RunRecord>> {
  const records = new Map<string, RunRecord>();
  const here = new Set(runsIn(root));
  const ids = new Set([top, ...here]);
  for (const id of ids) {
    const stored = here.has(id) ? await readRun(root, id, detail) : await queue?.read(id, detail);
    const record = stored && toRecord(id, stored);
    if (!record) continue;
    records.set(id, record);
    for (const event of record.events) if (event.type === "spend") ids.add(event.child);
  }
  const inOrder = new Map([...records].toSorted(([a], [b]) => (a < b ? -1 : 1)));
  for (const record of inOrder.values()) {
    if (record.start.parent !== record.id) records.get(record.start.parent ?? "")?.children.push(record);
  }
  return inOrder;
}

/**
 * Summaries of root runs, newest first. If a tree's root is on another machine, its highest readable runs are listed.
 */
export async function* rootRecords(queue?: QueueJournals): AsyncGenerator<RunRecord> {
  const queued = new Set(await queue?.ids());
  for (const id of [...new Set([...storedRoots(), ...queued])].toSorted().toReversed()) {
    try {
      const record = toRecord(
        id,
        await (queue && queued.has(id) ? queue.read(id, "summary") : readRun(id, id, "summary")),
      );
      const { parent, root } = record?.start ?? { root: id };
      if (record && parent && (queued.has(parent) || runsIn(root).includes(parent))) continue;
      if (record) yield record;
      else {
        const tree = await readTree(id, "summary");
        yield* [...tree.values()]
          .filter(({ start: { parent = "" } }) => !tree.has(parent) && !queued.has(parent))
          .toReversed();
      }
    } catch (error) {
      warn(`run ${id} cannot be read: ${messageOf(error)}`);
    }
  }
}

/** The run that a person means: an id, the unique start or end of a root's id, or `last`. */
export async function findRun(name: string, detail: Detail, queue?: QueueJournals): Promise<RunRecord> {
  const queued = (await queue?.ids()) ?? [];
  const ids = [...new Set([...storedRoots(), ...queued])];
  const last = async () => (queue ? (await rootRecords(queue).next()).value?.id : ids[0]) as string | undefined;
  const matches =
    name === "last" ? [await last()] : ids.filter((id) => name !== "" && (id.startsWith(name) || id.endsWith(name)));
  if (matches.length > 1) {
    throw new AgentError("invalid_config", `"${name}" matches ${matches.length} runs. Give more of the id.`);
  }
  const id = matches[0] ?? name;
  const inQueue = queue && queued.includes(id) ? startOf((await queue.read(id, "summary")).events) : undefined;
  const root = inQueue?.root ?? rootOf(id) ?? matches[0];
  const tree = root ? await readTree(root, detail, queue, id) : undefined;
  const record = tree?.get(id) ?? tree?.values().next().value;
  if (!record) {
    throw new AgentError("invalid_config", `There is no run "${name}". "agent runs list" shows those that are kept.`);
  }
  return record;
}

export const flatten = (record: RunRecord): RunRecord[] => [record, ...record.children.flatMap(flatten)];

export interface LogLine {
  at: number;
  text: string;
  phase?: string;
}

/** A run's subagents and its script's log, within one phase. */
export interface PhaseRecord {
  /** Empty for what belongs to no phase. */
  title: string;
  runs: RunRecord[];
  counts: Counts;
  usage: Usage;
  log: LogLine[];
}

/** What is below a run, by phase, in the order in which the phases began. The first has no title, and may be empty. */
export function phasesOf({ events, children }: RunRecord): PhaseRecord[] {
  const phases = new Map<string, Pick<PhaseRecord, "runs" | "log">>([["", { runs: [], log: [] }]]);
  function phaseOf(title = "") {
    const phase = phases.get(title) ?? { runs: [], log: [] };
    phases.set(title, phase);
    return phase;
  }
  const notes = events.filter((event) => event.type === "note");
  const steps = [...notes, ...children.map((run) => ({ at: run.began, child: run }))];
  let current: string | undefined;
  for (const step of steps.toSorted((a, b) => a.at - b.at)) {
    if ("child" in step) phaseOf(step.child.start.phase).runs.push(step.child);
    else if (step.phase) phaseOf((current = captionText(step.text) || undefined));
    else phaseOf(current).log.push({ at: step.at, text: step.text, phase: current });
  }
  return [...phases].map(([title, { runs, log }]) => ({
    title,
    runs,
    log,
    counts: countStates(runs.map(({ state }) => state)),
    usage: runs.reduce((sum, { usage }) => addUsage(sum, usage), NO_USAGE),
  }));
}

export const STATE_ICONS = { done: "✓", failed: "✗", interrupted: "■", running: "▶" };
