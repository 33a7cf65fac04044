import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { folder } from "../../support/files.mjs";
import { model, start } from "../../support/harness.ts";
import { startRedis } from "../../support/redis.mjs";
import { fanOut, runTree, servedBy, tokensOf, writeTree } from "../../support/tree.ts";
import { gate } from "../../support/timing.ts";

/** A root that calls eight jobs, which reply as `leaf` says. */
async function fleet(leaf) {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const llm = await model((request) =>
    request.agent === "job" ? leaf(request) : request.turn ? "end" : fanOut(request, 8),
  );
  const config = writeTree(llm, { job: { entry: { max_output: 20 } } });
  async function addWorker(...args) {
    const worker = start(["worker", "--config", config, "--queue", redis.url, ...args], {
      env: { AGENT_HOME: folder()() },
    });
    await expect.poll(() => worker.output.stderr).toContain("Working");
    return worker;
  }
  const run = (limits) => runTree(llm, { a: { limits, mcpServers: { fleet: { queue: redis.url, name: "job" } } } });
  return { redis, llm, addWorker, run };
}

test("jobs on two workers pass a limit by one request at most, although Redis restarts", async () => {
  const outage = gate();
  const { redis, llm, addWorker, run } = await fleet(async () => {
    if (llm.requests.length > 10) await outage.opened;
    return { calls: [{ name: "again" }], delay: 100 };
  });
  await Promise.all([addWorker(), addWorker()]);
  const running = run({ maxTokens: 5000 });
  await expect.poll(() => llm.requests.length).toBeGreaterThan(10);
  await redis.stop();
  outage.open();
  await expect.poll(() => llm.open).toBe(0);
  await redis.start();
  const { error, usage } = await running;
  expect(error.code).toBe("budget_exceeded");
  expect(tokensOf(usage)).toBe(42 * 120);
  expect(servedBy(llm)).toBe(42 * 120);
});

test("the place of a worker that dies is freed when another takes its job", { timeout: 120_000 }, async () => {
  let killed = false;
  const { llm, addWorker, run } = await fleet(() => (killed ? { text: "ok", delay: 20 } : { hang: true }));
  const worker = await addWorker();
  const running = run({ maxTokens: 1e7, maxConcurrentRequests: 1 });
  await expect.poll(() => llm.requests).toHaveLength(2);
  killed = true;
  worker.child.kill("SIGKILL");
  await addWorker();
  expect((await running).usage).toMatchObject({ runs: 9, requests: 10, inputTokens: llm.served.input });
  expect(llm.peak).toBe(1);
});

test("it is freed too when every other worker is full of jobs that wait for it", { timeout: 120_000 }, async () => {
  let killed = false;
  const { llm, addWorker, run } = await fleet(() => (killed ? "ok" : { hang: true }));
  const worker = await addWorker("--concurrency", "1");
  const running = run({ maxConcurrentRequests: 1 });
  await expect.poll(() => llm.requests).toHaveLength(2);
  await addWorker("--concurrency", "1");
  killed = true;
  worker.child.kill("SIGKILL");
  expect((await running).usage).toMatchObject({ runs: 9, requests: 10 });
});

test(
  "a worker keeps its place through an outage of Redis that a dead one would not outlast",
  { timeout: 120_000 },
  async () => {
    const { opened: held, open: release } = gate();
    const { redis, llm, addWorker, run } = await fleet(() => held.then(() => ({ text: "ok", delay: 20 })));
    await addWorker();
    const running = run({ maxConcurrentRequests: 1 });
    await expect.poll(() => llm.requests).toHaveLength(2);
    await redis.stop();
    // Longer than the 14 s of silence after which a worker is taken for dead. A slow machine only waits longer.
    await sleep(18_000);
    await redis.start();
    // Time for a place that was wrongly freed to be taken.
    await sleep(5000);
    release();
    expect((await running).usage.requests).toBe(10);
    expect(llm.peak).toBe(1);
  },
);
