import { formatDuration } from "../base/duration.ts";
import { clip, oneLine, plural } from "../base/text.ts";
import { addUsage, formatUsage, type Usage } from "../base/usage.ts";
import { beforeWarnings } from "../base/warn.ts";
import type { Outcome, Status } from "../journal/events.ts";
import { STATE_ICONS } from "../journal/records.ts";
import type { LiveEvent } from "../run/events.ts";
import { describeStatus } from "../run/status.ts";
import { type Branch, drawTree, note } from "./print.ts";

export interface Progress {
  onEvent(event: LiveEvent): void;
  /** Ends the display with a summary. */
  end(outcome: Outcome): void;
}

/** Shows a tree's progress on stderr: drawn live on a terminal, and as plain lines elsewhere. */
export async function showProgress(): Promise<Progress> {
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
  if (!process.stderr.isTTY || process.env.TERM === "dumb") {
    return {
      onEvent(event) {
        if (event.type !== "status") return;
        tally(event.status);
        note(`[${formatDuration(event.at - began)}] ${oneLine(describeStatus(event.status))}`);
      },
      end: summarize,
    };
  }

  const frame = (await import("log-update")).createLogUpdate(process.stderr, { showCursor: true });
  const tree = new LiveTree();
  const draw = () => frame(tree.draw(process.stderr.columns || 80, (process.stderr.rows || 24) - 2));
  const timer = setInterval(draw, 100);
  const stopListening = beforeWarnings(frame.clear);
  return {
    onEvent(event) {
      if (event.type !== "status") return;
      tally(event.status);
      tree.update(event.status, event.at);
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

interface Node {
  status: Status;
  began: number;
  ended?: number;
  children: Node[];
}

/** Finished children shown under one parent. The rest are counted. */
const FINISHED_SHOWN = 3;

export class LiveTree {
  readonly #nodes = new Map<string, Node>();

  update(status: Status, at: number): void {
    let node = this.#nodes.get(status.id);
    if (!node) {
      node = { status, began: at, children: [] };
      this.#nodes.get(status.parent ?? "")?.children.push(node);
      this.#nodes.set(status.id, node);
    }
    node.status = status;
    node.ended = status.state === "running" ? undefined : at;
  }

  draw(columns: number, rows: number): string {
    const [root] = this.#nodes.values();
    const lines = root ? drawTree(toBranch(root)) : [];
    const shown =
      lines.length > rows ? [...lines.slice(0, rows - 1), `… ${lines.length - rows + 1} more lines`] : lines;
    return shown.map((line) => clip(line, columns - 1)).join("\n");
  }
}

const usageOf = ({ status, children }: Node): Usage =>
  children.reduce((sum, child) => addUsage(sum, usageOf(child)), status.usage);

function toBranch(node: Node): Branch {
  const { status, began, ended = Date.now(), children } = node;
  const hidden = new Set(children.filter((child) => child.ended !== undefined).slice(0, -FINISHED_SHOWN));
  const failed = [...hidden].filter((child) => child.status.state === "failed").length;
  const counted =
    hidden.size > 0
      ? [{ label: `${hidden.size} more finished${failed > 0 ? `, of which ${failed} failed` : ""}`, children: [] }]
      : [];
  return {
    label: oneLine(
      `${STATE_ICONS[status.state]} ${[status.path.at(-1), status.step, formatUsage(usageOf(node)), formatDuration(ended - began)].join(" · ")}`,
    ),
    children: [...counted, ...children.filter((child) => !hidden.has(child)).map(toBranch)],
  };
}
