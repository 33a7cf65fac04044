import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { formatDuration } from "../../base/duration.ts";
import { failureText } from "../../base/errors.ts";
import { clip, oneLine } from "../../base/text.ts";
import { formatCost, formatUsage, totalTokens } from "../../base/usage.ts";
import { removeUnusedContent } from "../../journal/content-files.ts";
import { removeTree, treeFolder, treeFolders } from "../../journal/files.ts";
import { describeCounts, nameOf, stateOfPhase } from "../../journal/phases.ts";
import {
  findRun,
  flatten,
  type PhaseRecord,
  phasesOf,
  type QueueJournals,
  rootRecords,
  type RunRecord,
  STATE_ICONS,
} from "../../journal/records.ts";
import { describeQuestion } from "../../run/approvals/describe.ts";
import { pendingIn } from "../../run/approvals/record.ts";
import { type Branch, drawTable, drawTree, note, print, printJson, printValue } from "../print.ts";
import { usageError } from "../session.ts";

interface Options {
  json?: boolean;
  queue?: string;
}

/** Reads runs, with those in a queue's Redis if its URL is given. */
export async function withQueue<Value>(
  url: string | undefined,
  read: (queue?: QueueJournals) => Promise<Value>,
): Promise<Value> {
  const queue =
    url === undefined ? undefined : await (await import("../../runners/queue/journals.ts")).connectJournals(url);
  return read(queue).finally(() => queue?.close());
}

const summaryOf = ({ id, agent, state, began, ended, usage, start, outcome }: RunRecord) => ({
  id,
  agent,
  label: start.label,
  phase: start.phase,
  state,
  startedAt: new Date(began).toISOString(),
  durationMs: ended - began,
  usage,
  prompt: clip(start.task.prompt, 200),
  ...(outcome?.ok === false && { error: outcome.error }),
});

export async function list({
  json,
  queue: url,
  limit = json ? Infinity : 20,
}: Options & { limit?: number }): Promise<void> {
  const runs: ReturnType<typeof summaryOf>[] = [];
  await withQueue(url, async (queue) => {
    for await (const record of rootRecords(queue)) if (runs.push(summaryOf(record)) >= limit) break;
  });
  if (json) return printJson(runs);
  if (runs.length === 0) return note("No runs are stored.");
  const rows = runs.map(({ id, agent, state, error, usage, durationMs, prompt }) =>
    [
      id,
      agent,
      error?.code ?? state,
      usage.runs,
      totalTokens(usage),
      formatCost(usage.costUsd),
      formatDuration(durationMs),
      clip(oneLine(prompt), 40),
    ].map(String),
  );
  print(drawTable([["ID", "AGENT", "STATE", "RUNS", "TOKENS", "COST", "TIME", "PROMPT"], ...rows]));
}

function detailOf(record: RunRecord): object {
  const all = phasesOf(record);
  const phases = all.slice(1).map(({ title, counts, usage }) => ({ title, ...counts, usage }));
  const log = all.flatMap((phase) => phase.log).toSorted((a, b) => a.at - b.at);
  return {
    ...summaryOf(record),
    prompt: record.start.task.prompt,
    ...(record.outcome?.ok && { output: record.outcome.output }),
    ...(record.outcome?.files && { files: record.outcome.files }),
    ...(phases.length > 0 && { phases }),
    ...(log.length > 0 && { log: log.map((line) => ({ ...line, at: new Date(line.at).toISOString() })) }),
    children: record.children.map(detailOf),
  };
}

function drawRun(record: RunRecord): Branch {
  const { id, start, state, outcome, usage, began, ended } = record;
  const ending = outcome?.ok === false ? outcome.error.code : state;
  const facts = [nameOf(start), ending, formatUsage(usage), formatDuration(ended - began), id];
  return { label: `${STATE_ICONS[state]} ${facts.join(" · ")}`, children: phasesOf(record).flatMap(drawPhase) };
}

function drawPhase({ title, runs, counts, usage, log }: PhaseRecord): Branch[] {
  const children = [
    ...runs.map((run) => ({ at: run.began, ...drawRun(run) })),
    ...log.map(({ at, text }) => ({ at, label: `» ${clip(oneLine(text), 300)}`, children: [] })),
  ].toSorted((a, b) => a.at - b.at);
  if (!title) return children;
  const facts = runs.length > 0 ? [title, describeCounts(counts), formatUsage(usage)] : [title];
  return [{ label: `${STATE_ICONS[stateOfPhase(counts)]} ${facts.join(" · ")}`, children }];
}

export async function show(name: string, { json, queue: url }: Options): Promise<void> {
  const record = await withQueue(url, (queue) => findRun(name, "outcome", queue));
  if (json) return printJson(detailOf(record));
  const { outcome, start } = record;
  print(`${drawTree(drawRun(record)).join("\n")}\n`);
  if (start.task.prompt) print(`Prompt: ${clip(start.task.prompt, 2000)}\n`);
  if (outcome) printValue(outcome.ok ? outcome.output : failureText(outcome.error));
  for (const { path } of outcome?.files ?? []) print(`File: ${path}`);
  if (outcome?.ok !== false || outcome.error.code !== "approval_required") return;
  // The error shortens long arguments, and a person must be able to read all that they approve.
  const { events } = await withQueue(url, (queue) => findRun(record.id, "all", queue));
  const whole = pendingIn(events)
    .map(describeQuestion)
    .filter((text) => !outcome.error.message.includes(text));
  for (const text of whole) print(`\n${text}`);
}

export async function view(name: string, { output, queue: url }: Options & { output?: string }): Promise<void> {
  const record = await withQueue(url, (queue) => findRun(name, "all", queue));
  // A queued run has no local folder. Its page goes to the working directory, since retention would never remove a
  // folder that held no journal.
  const folder = existsSync(treeFolder(record.start.root)) ? treeFolder(record.start.root) : ".";
  const page = (await import("../../journal/view/page.ts")).renderPage(record);
  if (output === "-") return print(page);
  const file = resolve(output ?? resolve(folder, `${record.id}.html`));
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, page, { mode: 0o600 });
  print(file);
}

export async function remove(names: string[]): Promise<void> {
  for (const record of await Promise.all(names.map((name) => findRun(name, "summary")))) {
    const { id, start } = record;
    if ((await findRun(start.root, "summary")).id !== id) {
      throw usageError(`Run ${id} is part of a tree. Remove the tree with "agent runs rm ${start.root}".`);
    }
    if (flatten(record).some(({ state }) => state === "running")) {
      throw usageError(`Run ${id} is still running. Stop it first, with "agent runs cancel ${id}".`);
    }
    await removeTree(start.root);
    note(`Removed ${id}.`);
  }
  await removeUnusedContent(treeFolders);
}
