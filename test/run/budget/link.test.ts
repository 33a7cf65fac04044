import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Ledger } from "../../../src/run/budget/ledger.ts";
import { callSubagent } from "../../../src/run/calls/subagent.ts";
import { ParentLink } from "../../../src/tools/protocol/parent-link.ts";
import { NO_USAGE } from "../../../src/base/usage.ts";
import { newRunId } from "../../../src/journal/ids.ts";
import { receiveReport } from "../../../src/tools/protocol/child-link.ts";
import { readLineage, RUN_META } from "../../../src/tools/protocol/lineage.ts";

// Both real ends of a link, with a clock that the test turns and a wire on which it can lose messages.

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
const overTheWire = (message) => JSON.parse(JSON.stringify(message));
const spent = (inputTokens) => ({ ...NO_USAGE, inputTokens, requests: 1 });
const SERVED = { how: "served", inputTokens: 0 };

function runWith(limits, caller) {
  const ledger = new Ledger({ file: "agent.yaml", limits }, caller);
  const id = newRunId();
  function emit(event) {
    if (event.type !== "spend") return;
    ledger.recordChild(event.child, event.usage);
    caller?.report(ledger.total);
  }
  return {
    ledger,
    id,
    root: id,
    path: ["a"],
    access: { caller: "local" },
    questions: {},
    signal: new AbortController().signal,
    emit,
  };
}

/** Starts a call of a subagent. `process()` is a process that takes it up. */
async function call(parent, child = { id: newRunId(), resume: false }) {
  let caller, finish;
  const callback = (_args, context) => ((caller = context.caller), new Promise((resolve) => (finish = resolve)));
  const result = callSubagent(parent, { name: "b", callback }, {}, { signal: parent.signal }, child);
  await pass(1);
  function process(limits = {}) {
    const wire = { up: true, down: true, isBroken: false };
    async function answer(admission) {
      if (wire.isBroken) throw new Error("The queue is down.");
      if (wire.down) parentLink.answer(overTheWire(admission));
    }
    const send = (report) => wire.up && queueMicrotask(() => receiveReport(caller, overTheWire(report), answer));
    const parentLink = new ParentLink(readLineage(overTheWire(caller.lineage)), send, parent.signal);
    return { ...runWith(limits, parentLink), wire };
  }
  return { process, end: (given = { content: [], isError: true }) => (finish?.(given), result) };
}

let requests = 0;

/** Asks for a request of `tokens` at worst. Its `state` is "waiting", "going" or a refusal's code. */
function request({ ledger }, tokens) {
  const size = { key: "k", input: 0, expected: 0, ceiling: 0, output: tokens, usdPerInputToken: 0, otherUsd: 0 };
  const reservation = ledger.reserve(["a"], { provider: `p${requests++}`, model: "m", size });
  const made = { ...reservation, state: "waiting" };
  void reservation.verdict.then(({ refusal }) => (made.state = refusal?.code ?? "going"));
  return made;
}

test("requests go in the order in which they asked, and a small one does not overtake a large one", async () => {
  const root = runWith({ maxTokens: 1000 });
  const all = [600, 600, 1].map((tokens) => request(root, tokens));
  await pass(0);
  expect(all.map(({ state }) => state)).toEqual(["going", "waiting", "waiting"]);
  all[0].end(SERVED);
  await pass(0);
  expect(all.map(({ state }) => state)).toEqual(["going", "going", "going"]);
});

test.each([
  ["a token limit", { maxTokens: 1000 }],
  ["maxConcurrentRequests", { maxConcurrentRequests: 1 }],
])(
  "under %s, a wait of ten minutes does not turn into a yes, even if the caller falls silent",
  async (_name, limits) => {
    const root = runWith(limits);
    const first = request(root, 600);
    const child = (await call(root)).process();
    const second = request(child, 600);
    await pass(300_000);
    child.wire.down = false;
    await pass(300_000);
    expect(second.state).toBe("waiting");
    first.end(SERVED);
    child.wire.down = true;
    await pass(2000);
    expect(second.state).toBe("going");
  },
);

test("with no limit to keep, a request waits while its caller says so, and goes on when the caller falls silent", async () => {
  const root = runWith({});
  const child = (await call(root)).process();
  request(child, 0).end(SERVED);
  // This stands for a provider's line, which also has no limit in the lineage.
  root.ledger.reserve = () => ({ verdict: new Promise(() => {}), count() {}, end() {} });
  const second = request(child, 0);
  await pass(120_000);
  expect(second.state).toBe("waiting");
  child.wire.down = false;
  await pass(32_000);
  expect(second.state).toBe("going");
});

test("a lost ask is repeated, and a lost settlement is made up for, with its usage", async () => {
  const root = runWith({ maxTokens: 1000 });
  const child = (await call(root)).process();
  child.wire.up = false;
  const first = request(child, 1000);
  child.wire.up = true;
  await pass(2000);
  expect(first.state).toBe("going");

  const second = request(root, 1000);
  child.wire.up = false;
  child.ledger.spend(spent(1000));
  child.emit({ type: "spend", child: "none", usage: NO_USAGE });
  first.end(SERVED);
  await pass(6000);
  expect(second.state).toBe("waiting");
  child.wire.up = true;
  await pass(2000);
  expect(second.state).toBe("budget_exceeded");
});

test("a silent worker loses its places, but not while it reports or while the queue is down", async () => {
  const root = runWith({ maxConcurrentRequests: 1 });
  const worker = (await call(root)).process();
  request(worker, 0);
  await pass(100);
  const next = request(root, 0);
  await pass(60_000);
  Object.assign(worker.wire, { up: false, isBroken: true });
  await pass(60_000);
  expect(next.state).toBe("waiting");
  worker.wire.isBroken = false;
  await pass(16_000);
  expect(next.state).toBe("going");
});

test("a worker that takes a job over does not free the place of one that is still at it", async () => {
  const job = await call(runWith({ maxConcurrentRequests: 1 }));
  const first = request(job.process(), 0);
  await pass(100);
  const second = request(job.process(), 0);
  await pass(60_000);
  expect(second.state).toBe("waiting");
  first.end();
  await pass(100);
  expect(second.state).toBe("going");
});

test.each([
  ["gives up", (_leaf, waiting) => waiting.end()],
  ["is killed", (leaf) => leaf.end()],
])("a leaf that %s while it waits at the root stops no run between", async (_name, stop) => {
  const root = runWith({ maxConcurrentRequests: 1 });
  const first = request(root, 0);
  const middle = (await call(root)).process();
  const leaf = await call(middle);
  const waiting = request(leaf.process(), 0);
  await pass(100);
  await stop(leaf, waiting);
  await pass(100);
  const own = request(middle, 0);
  first.end(SERVED);
  await pass(100);
  expect(own.state).toBe("going");
  expect(middle.ledger.refusal).toBeUndefined();
});

test("what a provider had counted for a request two processes down is kept when its call is cut off", async () => {
  const root = runWith({});
  const middle = await call(root);
  const open = request((await call(middle.process())).process(), 0);
  open.count({ ...NO_USAGE, inputTokens: 7000, costUsd: 0.5 });
  await pass(100);
  await middle.end();
  expect(root.ledger.total).toMatchObject({ inputTokens: 7000, costUsd: 0.5 });
});

test("that count is not added to a result, which holds it already", async () => {
  const root = runWith({});
  const child = await call(root);
  request(child.process(), 0).count({ ...NO_USAGE, inputTokens: 7000 });
  await pass(100);
  await child.end({ content: [], _meta: { [RUN_META]: { usage: { ...spent(7000), runs: 1 } } } });
  expect(root.ledger.total.inputTokens).toBe(7000);
});

test("a subagent that is started again after a crash counts once, as a run and in tokens", async () => {
  const root = runWith({ maxRuns: 2, maxTokens: 1000 });
  const id = newRunId();
  await (await call(root, { id, resume: false })).end();
  for (const tokens of [300, 300, 700]) {
    const again = await call(root, { id, resume: true });
    const child = again.process();
    child.ledger.spend(spent(tokens));
    const next = request(child, 1000);
    await pass(100);
    expect(next.state).toBe("going");
    await again.end();
  }
  expect(root.ledger.total).toMatchObject({ runs: 2, inputTokens: 700 });
});

test("the error names all that was spent, also after the refusal", async () => {
  const { ledger } = runWith({ maxTokens: 100 });
  ledger.spend(spent(100));
  await ledger.admit({ kind: "run", path: ["a"] });
  ledger.spend(spent(50));
  expect(ledger.refusal.message).toContain("with 150 tokens spent");
});
