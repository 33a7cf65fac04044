import { readFileSync } from "node:fs";
import { TasksClientExtension } from "@modelcontextprotocol/client/ext/tasks";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { call as toolCall, effects } from "../../support/effects.mjs";
import { agentFile, configFile, COUNT, fixtureServer, folder, ownProcess } from "../../support/files.mjs";
import { cli, httpClient, load, model, MODERN, play, service, start, textOf } from "../../support/harness.ts";
import { startRedis } from "../../support/redis.mjs";
import { gate } from "../../support/timing.ts";

async function fleet(script, settings, count = 1, files = () => ({})) {
  const [redis, llm] = [await startRedis(), await model(script)];
  onTestFinished(() => redis.stop());
  const config = configFile(agentFile("job", llm.entry(), { output: COUNT, ...settings }), files(llm));
  async function addWorker() {
    // Each has a home of its own, as on another machine.
    const worker = start(["worker", "--config", config, "--queue", redis.url], { env: { AGENT_HOME: folder()() } });
    await expect.poll(() => worker.output.stderr).toContain("Working");
    return worker;
  }
  const workers = await Promise.all(Array.from({ length: count }, addWorker));
  const front = (...args) =>
    service(config, { args: ["--queue", redis.url, ...args], env: { AGENT_API_KEYS: "alice-key-123,bob-key-12345" } });
  return { redis, llm, workers, addWorker, front, mcpServers: { fleet: { queue: redis.url, name: "job" } } };
}

/** The first answer of `job_wait` that is not "running", which a slow machine can give even for a run that has ended. */
async function waitForEnd(call, runId) {
  const result = await call("job_wait", { runId });
  return result.structuredContent?.status === "running" ? waitForEnd(call, runId) : result;
}

test(
  "200 jobs on three workers survive a killed worker and a Redis restart, each answered once",
  { timeout: 180_000 },
  async () => {
    // Replies are held at two points, so that each fault comes while jobs are under way.
    const [workerKilled, redisStopped] = [gate(), gate()];
    async function script({ prompt, turn }) {
      if (llm.requests.length > 80) await workerKilled.opened;
      if (llm.requests.length > 180) await redisStopped.opened;
      return { delay: 150, ...(turn ? { answer: { count: prompt * 2 } } : { text: "Thinking." }) };
    }
    const { redis, llm, workers, mcpServers } = await fleet(script, {}, 3);
    const parent = await model([
      {
        code: 'finalAnswer(await Promise.all(Array.from({ length: 200 }, (_, n) => tools.fleet.job({ prompt: "" + n }))));',
      },
    ]);
    const agent = await load(
      configFile(
        agentFile("parent", parent.entry(), {
          code: {},
          output: { type: "array" },
          limits: { fanOut: 24 },
          mcpServers,
        }),
      ),
    );
    let delivered = 0;
    const running = runAgent(agent, { prompt: "Go." }, { onEvent: ({ type }) => type === "tool_end" && delivered++ });

    await expect.poll(() => llm.requests.length).toBeGreaterThan(80);
    workers[0].child.kill("SIGKILL");
    workerKilled.open();
    await expect.poll(() => llm.requests.length).toBeGreaterThan(180);
    await redis.stop();
    redisStopped.open();
    await new Promise((resolve) => setTimeout(resolve, 1000));
    await redis.start();

    const { output, usage } = await running;
    expect(output).toEqual(Array.from({ length: 200 }, (_, n) => ({ count: n * 2 })));
    expect(delivered).toBe(200 + 1);
    expect(usage.runs).toBe(200 + 1);
    expect(parent.requests).toHaveLength(1);
    // Only the requests that the killed worker had open are made again.
    expect(llm.requests.length).toBeLessThanOrEqual(400 + 8);
  },
);

test("another worker resumes from the journal, and does not repeat a tool call", async () => {
  const log = folder({ log: "" })("log");
  const script = ({ turn, told }) =>
    turn ? { answer: { count: Number(told.includes("outcome is unknown")) } } : { calls: [{ name: "odd__hang" }] };
  const { workers, addWorker, front, llm } = await fleet(script, { mcpServers: { odd: fixtureServer("odd", log) } });
  const calling = (await httpClient((await front()).url, { key: "alice-key-123" })).call("job", { prompt: "x" });
  await expect.poll(() => readFileSync(log, "utf8")).toContain("call hang");
  workers[0].child.kill("SIGKILL");
  await addWorker();
  expect((await calling).structuredContent).toEqual({ count: 1 });
  expect(llm.requests).toHaveLength(2);
  expect(readFileSync(log, "utf8").match(/call hang/g)).toHaveLength(1);
});

test("a worker's own subagents go on from where they were when another machine takes the job", async () => {
  const { fx, sent } = effects();
  let isOpen = false;
  const script = ({ agent, turn, prompt }) => {
    if (agent === "job") {
      const calls = ["near", "far"].map((name) => toolCall(`${name}__kid`, { prompt: name + "!".repeat(5000) }));
      return turn ? { answer: { count: 2 } } : { calls };
    }
    return turn === 0
      ? { calls: [toolCall("fx__send", { id: prompt.slice(0, 3) })] }
      : isOpen
        ? "paid"
        : { hang: true };
  };
  const settings = { mcpServers: { near: { agent: "kid.yaml" }, far: ownProcess("kid.yaml") } };
  const { workers, addWorker, mcpServers, llm, redis } = await fleet(script, settings, 1, (started) => ({
    "kid.yaml": agentFile("kid", started.entry(), { mcpServers: { fx } }),
  }));
  const running = play([{ calls: [toolCall("fleet__job", { prompt: "x" })] }, "end"], { mcpServers });
  await expect.poll(() => llm.requests.length).toBe(5);
  const runs = async (...args) => JSON.parse((await cli(["runs", ...args, "--json", "--queue", redis.url])).stdout);
  await expect
    .poll(async () => (await runs("show")).children)
    .toMatchObject([{ state: "running", children: [{ state: "running" }, {}] }]);
  workers[0].child.kill("SIGKILL");
  isOpen = true;
  await addWorker();
  const { id, usage } = await running;
  expect(sent().toSorted()).toEqual(["far", "nea"]);
  expect(usage).toMatchObject({ runs: 4, requests: 8 });

  const job = { agent: "job", output: { count: 2 }, children: [{ output: "paid" }, { output: "paid" }] };
  expect(await runs("show", id)).toMatchObject({ children: [job] });
  // On a machine without the parent's journal, the queued run is the topmost.
  const elsewhere = { env: { AGENT_HOME: folder()() } };
  const listed = JSON.parse((await cli(["runs", "list", "--json", "--queue", redis.url], elsewhere)).stdout);
  expect(listed).toMatchObject([{ agent: "job", state: "done", usage: { runs: 3 } }]);
  expect((await cli(["runs", "view", "--output", "-", "--queue", redis.url], elsewhere)).stdout).toContain(
    "!".repeat(5000),
  );
});

test.each([
  ["a part of its journal", (client, key) => client.rpop(key, 4), /Redis lost some of its lines/],
  ["all of its journal", (client, key) => client.del(key), /Redis lost some of its lines|journal is not here/],
])("a job does not repeat its calls after Redis has lost %s", async (_name, lose, reason) => {
  const { fx, sent } = effects();
  const script = async ({ turn }) => {
    if (turn === 1) {
      const client = new Redis(redis.url);
      await lose(client, (await client.keys("agent-tree:v1:journal:*"))[0]);
      client.disconnect();
    }
    return turn < 2 ? { calls: [toolCall("fx__send", { id: turn })] } : { hang: true };
  };
  const { workers, addWorker, mcpServers, llm, redis } = await fleet(script, { mcpServers: { fx } });
  const running = play([{ calls: [toolCall("fleet__job", { prompt: "x" })] }, "end"], { mcpServers });
  await expect.poll(() => llm.requests.length).toBe(3);
  workers[0].child.kill("SIGKILL");
  await addWorker();
  expect((await running).told[0]).toMatch(reason);
  expect(sent()).toEqual(["0", "1"]);
});

test("a queued subagent has a local one's types, limits, progress and cancellation", async () => {
  const [steps, reported] = [[], gate()];
  const { mcpServers, llm } = await fleet(({ prompt }) =>
    prompt === "hang" ? { hang: true } : reported.opened.then(() => ({ calls: [{ name: "again" }] })),
  );
  const onEvent = ({ status }) => status && steps.push(`${status.path.join("/")} ${status.step}`);
  const limited = play(
    [
      { code: 'return (await tools.fleet.job({ prompt: "x" })).cuont;' },
      { code: 'await tools.fleet.job({ prompt: "x" });' },
    ],
    { code: {}, mcpServers, limits: { maxTokens: 600 }, options: { onEvent } },
  );
  await expect.poll(() => steps).toContain("solo/job asking openai");
  reported.open();
  expect(await limited).toMatchObject({
    told: [expect.stringContaining("'cuont' does not exist")],
    error: { code: "budget_exceeded" },
    usage: { requests: 5 },
  });
  expect(llm.requests).toHaveLength(3);

  const controller = new AbortController();
  const cancelled = play([{ calls: [{ name: "fleet__job", arguments: { prompt: "hang" } }] }], {
    mcpServers,
    options: { signal: controller.signal },
  });
  await expect.poll(() => llm.requests.at(-1).prompt).toBe("hang");
  controller.abort();
  expect((await cancelled).error.code).toBe("cancelled");
  await expect.poll(() => llm.open).toBe(0);
});

test("a 64-bit number crosses the queue digit for digit", async () => {
  const { mcpServers, llm } = await fleet([{ answer: { count: 1 } }], {
    subagent: { inputSchema: { type: "object" } },
  });
  const raw = '{"prompt":"x","data":{"id":1234567890123456789}}';
  await play([{ calls: [{ name: "fleet__job", raw }] }, "end"], { mcpServers });
  expect(llm.requests[0].prompt).toContain('{"id":1234567890123456789}');
});

test("a job whose caller was killed is stopped", async () => {
  const { front, llm } = await fleet([{ hang: true }]);
  const { url, child } = await front();
  (await httpClient(url, { key: "alice-key-123" })).call("job", { prompt: "x" }).catch(() => {});
  await expect.poll(() => llm.open).toBe(1);
  child.kill("SIGKILL");
  await expect.poll(() => llm.open, { timeout: 40_000 }).toBe(0);
});

test("any replica answers for any task, to its owner alone, after the first has gone", async () => {
  const { opened, open: release } = gate();
  const { front, llm } = await fleet(({ prompt }) =>
    prompt === "never" ? { hang: true } : opened.then(() => ({ answer: { count: 7 } })),
  );
  const [first, second] = await Promise.all([front(), front("--detach-after", "5s")]);
  async function tasksAt({ url }, key) {
    const tasks = new TasksClientExtension();
    await httpClient(url, { key, client: { ...MODERN, extensions: [tasks] } });
    return tasks;
  }
  const starting = await tasksAt(first, "alice-key-123");
  const [slow, never] = await Promise.all(
    ["slow", "never"].map(
      async (prompt) => (await starting.callTool({ name: "job", arguments: { prompt } })).task.taskId,
    ),
  );
  first.child.kill("SIGKILL");

  const [alice, bob] = [await tasksAt(second, "alice-key-123"), await tasksAt(second, "bob-key-12345")];
  await expect(bob.get(slow)).rejects.toThrow(/not found/);
  await alice.cancel(never);
  expect((await alice.waitFor(never)).status).toBe("cancelled");
  release();
  expect((await alice.waitFor(slow)).result.structuredContent.result).toEqual({ count: 7 });
  const { call } = await httpClient(second.url, { key: "alice-key-123" });
  expect(JSON.parse(textOf(await waitForEnd(call, slow))).status).toBe("done");
  await expect.poll(() => llm.open).toBe(0);
});

test("a queue with no worker, or no Redis, is a clear error", async () => {
  const { mcpServers, redis } = await fleet([], {}, 0);
  expect((await play(["end"], { mcpServers })).error.message).toContain('no worker has offered "job"');
  await redis.stop();
  expect((await play(["end"], { mcpServers })).error.message).toMatch(/Redis at 127.0.0.1:\d+ cannot be reached/);
});

test("a front end answers in time with no worker and with no Redis", async () => {
  const { front, redis } = await fleet([], {}, 0);
  const { url } = await front("--detach-after", "200ms");
  const { call } = await httpClient(url, { key: "alice-key-123" });
  const { runId } = (await call("job", { prompt: "x" })).structuredContent;
  await call("job_cancel", { runId });
  expect(textOf(await waitForEnd(call, runId))).toMatch(/^cancelled/);
  await redis.stop();
  expect((await call("job", { prompt: "x" })).structuredContent.status).toBe("running");
  expect(textOf(await call("job_wait", { runId }))).toMatch(/^server_unavailable: Redis/);
  expect((await fetch(`${url}/healthz`)).status).toBe(503);
});

test("a call that no worker is there for ends with that reason", { timeout: 120_000 }, async () => {
  const { workers, mcpServers } = await fleet([]);
  workers[0].child.kill();
  await workers[0].done;
  expect(
    (await play([{ calls: [{ name: "fleet__job", arguments: { prompt: "x" } }] }, "end"], { mcpServers })).told[0],
  ).toContain('no worker for "job" has been running');
});
