import { basename } from "node:path";
import { CAPS } from "../../base/caps.ts";
import { formatDuration } from "../../base/duration.ts";
import { failureText } from "../../base/errors.ts";
import { clip, excerpt, oneLine, plural } from "../../base/text.ts";
import { addUsage, formatCost, formatUsage, NO_USAGE, totalTokens, type Usage } from "../../base/usage.ts";
import { describeCounts, nameOf, type RunState, stateOfPhase } from "../phases.ts";
import { flatten, type PhaseRecord, phasesOf, type RunRecord, STATE_ICONS } from "../records.ts";
import { showDialog, showValue } from "./dialog.ts";
import { h, Html } from "./html.ts";
import { STYLE } from "./style.ts";

const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

const mark = ({ state }: { state: RunState }) =>
  h`<span class="${state}" title="${state}">${STATE_ICONS[state]}</span>`;
const gist = ({ start: { task } }: RunRecord) =>
  clip(oneLine([...(task.inputs ?? []).map((input) => basename(input)), task.prompt].join(" · ")), 120);
const titleOf = ({ start }: RunRecord) =>
  [...start.path.slice(0, -1), start.phase, nameOf(start)].filter(Boolean).join(" › ");
const count = (value: number) => value.toLocaleString("en-US");

/** A tree as one page, with no script and nothing to fetch. */
export function renderPage(root: RunRecord): string {
  const runs = flatten(root);
  const { outcome } = root;
  const { task } = root.start;
  return h`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<title>${root.agent} · ${root.id}</title><style>${new Html(STYLE)}</style>
<h1>${mark(root)} ${root.agent} <span class="dim">${root.state}</span></h1>
<div class="dim">${root.id} · ${plural(root.usage.runs, "run")} · ${formatUsage(root.usage)} · ${formatDuration(root.ended - root.began)}</div>
${task.prompt && h`<h4>Task</h4>${showValue(task.prompt)}`}
${task.data !== undefined && h`<h4>Data</h4>${showValue(task.data)}`}
${outcome && h`<h4>${outcome.ok ? "Answer" : "Error"}</h4>${showValue(outcome.ok ? outcome.output : failureText(outcome.error))}`}
${log(root, runs)}
<h2>Cost per agent</h2>${costs(runs)}
<h2>Tree and timeline <small class="dim"><i class="key model"></i> model <i class="key tool"></i> tool <i class="key"></i> program or waiting</small></h2>${timeline(root, runs)}
<h2>Dialogs</h2>${runs.map((run) => h`<details class="run" ${run === root && "open"}><summary>${mark(run)} <b>${titleOf(run)}</b> <span class="dim">${gist(run)}</span></summary><div id="${run.id}">${showDialog(run)}</div></details>`)}
</html>`.markup;
}

/** What the tree's scripts logged, in order. */
function log(root: RunRecord, runs: RunRecord[]): Html | false {
  const lines = runs
    .flatMap((run) => phasesOf(run).flatMap((phase) => phase.log.map((line) => ({ ...line, run }))))
    .toSorted((a, b) => a.at - b.at);
  const rows = lines.map(({ at, text, phase, run }) => {
    const source = [run !== root && nameOf(run.start), phase].filter(Boolean).join(" › ");
    return h`<tr><td class="dim">${formatDuration(at - root.began)}<td class="dim">${source}<td>${excerpt(text, CAPS.excerptChars)}</tr>`;
  });
  return rows.length > 0 && h`<h2>Log</h2><div id="log"><table>${rows}</table></div>`;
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
  const row = (depth: number, name: Html, bars: Stretch[], ms: number, usage: Usage) =>
    h`<tr><td style="padding-left:${8 + 18 * depth}px">${name}
<td class="lane"><div class="track">${bars.map(bar)}</div><td>${formatDuration(ms)}<td>${count(totalTokens(usage))}<td>${formatCost(usage.costUsd)}</tr>`;
  function runRows(run: RunRecord, depth: number): Html {
    const name = h`<a href="#${run.id}">${mark(run)} ${nameOf(run.start)} <span class="dim">${gist(run)}</span></a>`;
    const below = phasesOf(run).map((phase) => phaseRows(phase, depth + 1));
    return h`${row(depth, name, stretches(run), run.ended - run.began, run.usage)}${below}`;
  }
  function phaseRows({ title, runs: members, counts, usage }: PhaseRecord, depth: number): Html {
    if (!title) return h`${members.map((run) => runRows(run, depth))}`;
    const name = h`${mark({ state: stateOfPhase(counts) })} <b>${title}</b> <span class="dim">${describeCounts(counts)}</span>`;
    const from = members[0]?.began ?? 0;
    const to = members.reduce((last, { ended }) => Math.max(last, ended), from);
    const bars: Stretch[] = members.length > 0 ? [{ kind: "phase", label: title, from, to }] : [];
    return h`${row(depth, name, bars, to - from, usage)}${members.map((run) => runRows(run, depth + 1))}`;
  }
  const rows = runRows(root, 0);
  return h`<table id="timeline"><thead><tr><th>Run<th><div class="axis"><span>0</span><span>${formatDuration(span / 2)}</span><span>${formatDuration(span)}</span></div><th>Time<th>Tokens<th>Cost</thead><tbody>${rows}</tbody></table>`;
}

interface Stretch {
  kind: "whole" | "phase" | "model" | "tool";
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
