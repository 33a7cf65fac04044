import { setTimeout as sleep } from "node:timers/promises";
import { cancelRun } from "../../journal/files.ts";
import { findRun, type RunRecord } from "../../journal/records.ts";
import { describeQuestion } from "../../run/approvals/describe.ts";
import type { Decision } from "../../run/approvals/questions.ts";
import { pendingIn } from "../../run/approvals/record.ts";
import { note } from "../print.ts";
import { EXIT, interruption, usageError } from "../session.ts";
import { printOutcome, resumeRun } from "./run.ts";
import { withQueue } from "./runs.ts";

// `agent runs approve`, `deny` and `cancel`.

interface Options {
  config?: string;
  extends?: string;
  model?: string;
  queue?: string;
  always?: boolean;
  json?: boolean;
}

const CANCEL_WAIT_MS = 30_000;

const connect = async (url: string, { id, start, agent }: RunRecord) =>
  (await import("../../runners/queue/runner.ts")).QueueRunner.ofRun(url, id, start.owner, agent);

export async function decide(
  name: string,
  approved: boolean,
  { queue: url, always, ...options }: Options,
): Promise<void> {
  const record = await withQueue(url, (queue) => findRun(name, "all", queue));
  const { id, start, state, events } = record;
  if (start.parent) throw usageError(`Run ${id} is a subagent's. Give the id of its tree, ${start.root}.`);
  const pending = state === "running" || state === "done" ? [] : pendingIn(events);
  if (pending.length === 0) {
    throw usageError(`Run ${id} has not stopped for an approval. "agent runs show ${id}" gives its state.`);
  }
  for (const approval of pending) note(`${describeQuestion(approval)}\n${approved ? "Approved." : "Denied."}\n`);
  const decision = { ids: pending.map((approval) => approval.id), approved, always };
  return url ? resumeOnWorker(url, record, decision, options.json) : resumeRun(record, options, decision);
}

async function resumeOnWorker(url: string, record: RunRecord, decision: Decision, json?: boolean): Promise<void> {
  const { id, start } = record;
  const runner = await connect(url, record);
  try {
    const run = runner.start({ id, args: { ...start.task }, owner: start.owner, begun: true, decision });
    const outcome = await run.wait(interruption());
    if (outcome) return printOutcome(outcome, json);
    await run.cancel();
    process.exitCode = EXIT.interrupted;
  } finally {
    await runner.close();
  }
}

export async function cancel(name: string, { queue: url }: Options): Promise<void> {
  const find = (id: string) => withQueue(url, (queue) => findRun(id, "summary", queue));
  let record = await find(name);
  const { id, start } = record;
  if (record.state !== "running") throw usageError(`Run ${id} is not running. Its state is "${record.state}".`);
  const runner = url ? await connect(url, record) : undefined;
  const queued = await runner?.find(id, start.owner);
  await (queued ? queued.cancel() : cancelRun(start.root, id)).finally(() => runner?.close());
  for (const deadline = Date.now() + CANCEL_WAIT_MS; record.state === "running"; record = await find(id)) {
    if (Date.now() > deadline) throw new Error(`Run ${id} was told to stop, but is still running. End its process.`);
    await sleep(200);
  }
  note(record.state === "done" ? `Run ${id} finished before it could be cancelled.` : `Cancelled ${id}.`);
}
