import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { formatDuration } from "../base/duration.ts";
import { failureText } from "../base/errors.ts";
import { clip, oneLine } from "../base/text.ts";
import { formatCost, formatUsage, totalTokens } from "../base/usage.ts";
import { treeFolder } from "../runs/files.ts";
import { findRun, flatten, MARKS, rootRecords, type RunRecord } from "../runs/records.ts";
import { type Branch, drawTable, drawTree, note, print, printJson, printValue } from "./print.ts";
import { usageError } from "./session.ts";

const summaryOf = ({ id, agent, state, began, ended, usage, start, outcome }: RunRecord) => ({
  id,
  agent,
  state,
  startedAt: new Date(began).toISOString(),
  durationMs: ended - began,
  usage,
  prompt: clip(start.task.prompt, 200),
  ...(outcome?.ok === false && { error: outcome.error }),
});

export function list({ json, limit = json ? Infinity : 20 }: { json?: boolean; limit?: number }): void {
  const runs: ReturnType<typeof summaryOf>[] = [];
  for (const record of rootRecords()) if (runs.push(summaryOf(record)) >= limit) break;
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

const detailOf = (record: RunRecord): object => ({
  ...summaryOf(record),
  prompt: record.start.task.prompt,
  ...(record.outcome?.ok && { output: record.outcome.output }),
  children: record.children.map(detailOf),
});

const toBranch = ({ id, agent, state, outcome, usage, began, ended, children }: RunRecord): Branch => ({
  label: `${MARKS[state]} ${[agent, outcome?.ok === false ? outcome.error.code : state, formatUsage(usage), formatDuration(ended - began), id].join(" · ")}`,
  children: children.map(toBranch),
});

export function show(name: string, { json }: { json?: boolean }): void {
  const record = findRun(name);
  if (json) return printJson(detailOf(record));
  const { outcome, start } = record;
  print(`${drawTree(toBranch(record)).join("\n")}\n\nPrompt: ${clip(start.task.prompt, 2000)}\n`);
  if (outcome) printValue(outcome.ok ? outcome.output : failureText(outcome.error));
}

export async function view(name: string, { output }: { output?: string }): Promise<void> {
  const record = findRun(name);
  const page = (await import("../runs/view/page.ts")).renderPage(record);
  if (output === "-") return print(page);
  const file = resolve(output ?? resolve(treeFolder(record.start.root), `${record.id}.html`));
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, page, { mode: 0o600 });
  print(file);
}

export function remove(names: string[]): void {
  for (const record of names.map(findRun)) {
    const { id, start } = record;
    if (findRun(start.root).id !== id) {
      throw usageError(`Run ${id} is part of a tree. Remove the tree with "agent runs rm ${start.root}".`);
    }
    if (flatten(record).some(({ state }) => state === "running")) {
      throw usageError(`Run ${id} is still running. Stop it first.`);
    }
    rmSync(treeFolder(start.root), { recursive: true, force: true });
    note(`Removed ${id}.`);
  }
}
