import { basename } from "node:path";
import { formatDuration } from "../../base/duration.ts";
import { failureText } from "../../base/errors.ts";
import { clip, oneLine, plural } from "../../base/text.ts";
import { addUsage, formatCost, formatUsage, NO_USAGE, totalTokens, type Usage } from "../../base/usage.ts";
import { flatten, type RunRecord, STATE_ICONS } from "../records.ts";
import { showDialog, showValue } from "./dialog.ts";
import { h, Html } from "./html.ts";
import { STYLE } from "./style.ts";

const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

const mark = ({ state }: RunRecord) => h`<span class="${state}" title="${state}">${STATE_ICONS[state]}</span>`;
const gist = ({ start: { task } }: RunRecord) =>
  clip(oneLine([...(task.inputs ?? []).map((input) => basename(input)), task.prompt].join(" · ")), 120);
const count = (value: number) => value.toLocaleString("en-US");

/** A tree as one page, with no script and nothing to fetch. */
export function renderPage(root: RunRecord): string {
  const runs = flatten(root);
  const { outcome } = root;
  return h`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<title>${root.agent} · ${root.id}</title><style>${new Html(STYLE)}</style>
<h1>${mark(root)} ${root.agent} <span class="dim">${root.state}</span></h1>
<div class="dim">${root.id} · ${plural(root.usage.runs, "run")} · ${formatUsage(root.usage)} · ${formatDuration(root.ended - root.began)}</div>
<h4>Task</h4>${showValue(root.start.task.prompt)}
${outcome && h`<h4>${outcome.ok ? "Answer" : "Error"}</h4>${showValue(outcome.ok ? outcome.output : failureText(outcome.error))}`}
<h2>Cost per agent</h2>${costs(runs)}
<h2>Tree and timeline <small class="dim"><i class="key model"></i> model <i class="key tool"></i> tool <i class="key"></i> program or waiting</small></h2>${timeline(root, runs)}
<h2>Dialogs</h2>${runs.map((run) => h`<details class="run" ${run === root && "open"}><summary>${mark(run)} <b>${run.start.path.join(" › ")}</b> <span class="dim">${gist(run)}</span></summary><div id="${run.id}">${showDialog(run)}</div></details>`)}
</html>`.markup;
}

function costs(runs: RunRecord[]): Html {
  const byAgent = new Map<string, Usage>();
  for (const { agent, own } of runs) byAgent.set(agent, addUsage(byAgent.get(agent) ?? NO_USAGE, own));
  const rows = [...byAgent].map(([agent, usage]) => {
    const cells = [usage.runs, usage.requests, usage.inputTokens, usage.cacheReadTokens, usage.outputTokens].map(count);
    return h`<tr>${[agent, ...cells, formatCost(usage.costUsd)].map((cell) => h`<td>${cell}</td>`)}</tr>`;
  });
  return h`<table id="costs"><thead><tr><th>Agent<th>Runs<th>Requests<th>Input tokens<th>Of those, cached<th>Output tokens<th>Cost</thead><tbody>${rows}</tbody></table>`;
}

function timeline(root: RunRecord, runs: RunRecord[]): Html {
  const span = Math.max(1, runs.reduce((last, { ended }) => Math.max(last, ended), 0) - root.began);
  const percent = (ms: number) => `${((ms / span) * 100).toFixed(2)}%`;
  const bar = ({ kind, label, from, to }: Stretch) =>
    h`<i class="bar ${kind}" style="left:${percent(from - root.began)};width:${percent(to - from)}" title="${label}: ${formatDuration(to - from)}"></i>`;
  const rows = runs.map(
    (
      run,
    ) => h`<tr><td style="padding-left:${8 + 18 * (run.start.path.length - root.start.path.length)}px"><a href="#${run.id}">${mark(run)} ${run.agent} <span class="dim">${gist(run)}</span></a>
<td class="lane"><div class="track">${stretches(run).map(bar)}</div><td>${formatDuration(run.ended - run.began)}<td>${count(totalTokens(run.usage))}<td>${formatCost(run.usage.costUsd)}</tr>`,
  );
  return h`<table id="timeline"><thead><tr><th>Run<th><div class="axis"><span>0</span><span>${formatDuration(span / 2)}</span><span>${formatDuration(span)}</span></div><th>Time<th>Tokens<th>Cost</thead><tbody>${rows}</tbody></table>`;
}

interface Stretch {
  kind: "whole" | "model" | "tool";
  label: string;
  from: number;
  to: number;
}

function stretches({ agent, began, ended, events }: RunRecord): Stretch[] {
  const all: Stretch[] = [{ kind: "whole", label: agent, from: began, to: ended }];
  const open = new Map<number | "model", Omit<Stretch, "to">>();
  for (const event of events) {
    if (event.type === "model_start") open.set("model", { kind: "model", label: event.model, from: event.at });
    else if (event.type === "tool_start" && !event.child && event.tool !== "execute_code") {
      open.set(event.seq, { kind: "tool", label: event.tool, from: event.at });
    }
    const stretch =
      event.type === "tool_end"
        ? open.get(event.seq)
        : (event.type === "model_end" || event.type === "model_failed") && open.get("model");
    if (stretch) all.push({ ...stretch, to: event.at });
  }
  return all;
}
