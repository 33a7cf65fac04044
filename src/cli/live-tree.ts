import { formatDuration } from "../base/duration.ts";
import { clip, oneLine, plural } from "../base/text.ts";
import { addUsage, formatUsage, NO_USAGE, type Usage } from "../base/usage.ts";
import type { Status } from "../journal/events.ts";
import { countStates, describeCounts, nameOf, stateOfPhase } from "../journal/phases.ts";
import { STATE_ICONS } from "../journal/records.ts";
import { type Branch, drawTree } from "./print.ts";

interface Node {
  status: Status;
  began: number;
  ended?: number;
  /** Its subagents by phase, in the order in which the phases began. Those without one are under "". */
  phases: Map<string, Node[]>;
  /** The last lines that its script logged. */
  log: string[];
}

/** How many of each are shown under one parent. The other runs and phases are counted. */
interface Room {
  finished: number;
  running: number;
  phases: number;
  log: number;
}

const LOG_LINES = 3;

/** The first of these that fits the screen is used, so what is over gives way to what is going on. */
const ROOMS: Room[] = [
  { finished: 3, running: Infinity, phases: Infinity, log: LOG_LINES },
  { finished: 0, running: Infinity, phases: 8, log: LOG_LINES },
  ...[32, 16, 8, 4, 2, 1].map((running) => ({ finished: 0, running, phases: Math.min(running, 8), log: 1 })),
];

/** A tree of runs as its statuses describe it, drawn to fit a terminal. */
export class LiveTree {
  readonly #nodes = new Map<string, Node>();

  update(status: Status, at: number): void {
    let node = this.#nodes.get(status.id);
    if (!node) {
      node = { status, began: at, phases: new Map([["", []]]), log: [] };
      const parent = this.#nodes.get(status.parent ?? "");
      if (parent) phaseOf(parent, status.phase ?? "").push(node);
      this.#nodes.set(status.id, node);
    }
    node.status = status;
    node.ended = status.state === "running" ? undefined : at;
    if (status.state !== "running") return;
    if (status.note === "phase") phaseOf(node, status.step);
    if (status.note === "log") node.log = [...node.log, status.step].slice(-LOG_LINES);
  }

  draw(columns: number, rows: number): string {
    const [root] = this.#nodes.values();
    if (!root) return "";
    let lines: string[] = [];
    for (const room of ROOMS) {
      lines = drawTree(drawRun(root, room));
      if (lines.length <= rows) break;
    }
    const shown =
      lines.length > rows ? [...lines.slice(0, rows - 1), `… ${lines.length - rows + 1} more lines`] : lines;
    return shown.map((line) => fit(line, columns - 1)).join("\n");
  }
}

function phaseOf({ phases }: Node, title: string): Node[] {
  const nodes = phases.get(title) ?? [];
  phases.set(title, nodes);
  return nodes;
}

/** East Asian characters and emoji take two columns. A line that wrapped would push the tree off the screen. */
const WIDE = /[\u1100-\u115F\u2E80-\uA4CF\uAC00-\uD7A3\uF900-\uFAFF\uFE30-\uFF60]|\p{Emoji_Presentation}/gu;

function fit(line: string, columns: number): string {
  let shown = clip(line, columns);
  while (shown.length > 1 && shown.replace(WIDE, "  ").length > columns) shown = clip(line, shown.length - 1);
  return shown;
}

const isRunning = ({ ended }: Node) => ended === undefined;
const countsOf = (nodes: Node[]) => countStates(nodes.map(({ status }) => status.state));
const leaf = (label: string): Branch => ({ label, children: [] });
const last = <Item>(items: Item[], count: number) => items.slice(Math.max(0, items.length - count));

const usageOf = (nodes: Node[]): Usage =>
  nodes.reduce(
    (sum, { status, phases }) => addUsage(addUsage(sum, status.usage), usageOf([...phases.values()].flat())),
    NO_USAGE,
  );

function drawRun(node: Node, room: Room): Branch {
  const { status, began, ended = Date.now(), phases, log } = node;
  const facts = [nameOf(status), status.step, formatUsage(usageOf([node])), formatDuration(ended - began)];
  return {
    label: oneLine(`${STATE_ICONS[status.state]} ${facts.join(" · ")}`),
    children: [
      ...drawRuns(phases.get("") ?? [], room),
      ...drawPhases(node, room),
      ...last(log, room.log).map((line) => leaf(`» ${oneLine(line)}`)),
    ],
  };
}

function drawRuns(nodes: Node[], room: Room): Branch[] {
  const [running, finished] = [nodes.filter(isRunning), nodes.filter((node) => !isRunning(node))];
  const shown = new Set([...last(finished, room.finished), ...running.slice(0, room.running)]);
  const hidden = countsOf(nodes.filter((node) => !shown.has(node)));
  const over = hidden.done + hidden.failed;
  return [
    ...(over > 0
      ? [leaf(`${over} more finished${hidden.failed > 0 ? `, of which ${hidden.failed} failed` : ""}`)]
      : []),
    ...nodes.filter((node) => shown.has(node)).map((node) => drawRun(node, room)),
    ...(hidden.running > 0 ? [leaf(`${hidden.running} more running`)] : []),
  ];
}

function drawPhases(parent: Node, room: Room): Branch[] {
  const all = [...parent.phases].slice(1).map(([title, nodes]) => ({ title, nodes, isOpen: nodes.some(isRunning) }));
  const openLast = all.toSorted((a, b) => Number(a.isOpen) - Number(b.isOpen));
  const shown = new Set(last(openLast, room.phases));
  const hidden = all.filter((phase) => !shown.has(phase));
  const counted = [plural(hidden.length, "more phase"), describeCounts(countsOf(hidden.flatMap(({ nodes }) => nodes)))];
  const drawn = all
    .filter((phase) => shown.has(phase))
    .map((phase) => {
      const { title, nodes, isOpen } = phase;
      const isLatest = phase === all.at(-1);
      const counts = countsOf(nodes);
      const state = isLatest && isRunning(parent) ? "running" : stateOfPhase(counts);
      const facts = nodes.length > 0 ? [title, describeCounts(counts), formatUsage(usageOf(nodes))] : [title];
      return {
        label: oneLine(`${STATE_ICONS[state]} ${facts.join(" · ")}`),
        children: isOpen || room.finished > 0 ? drawRuns(nodes, room) : [],
      };
    });
  return hidden.length > 0 ? [leaf(counted.filter(Boolean).join(" · ")), ...drawn] : drawn;
}
