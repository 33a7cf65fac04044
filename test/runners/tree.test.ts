import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { runAgent } from "../../src/index.ts";
import { agentFile, COUNT, fixtureServer, folder, ownProcess } from "../support/files.mjs";
import { load, model } from "../support/harness.ts";
import { fakeClock, gate } from "../support/timing.ts";

const PRICED = { input_cost_per_million: 10, output_cost_per_million: 50 };
const spawnAll = (
  target,
  count,
) => `const all = await Promise.allSettled(Array.from({ length: ${count} }, (_, n) => tools.next.${target}({ prompt: task.prompt + "." + n })));
  return all.map((each) => each.value ?? each.reason.message);`;

describe.each([
  ["in their own processes", ownProcess],
  ["in the parent's process", (agent) => ({ agent })],
])("subagents %s", (_name, link) => {
  /** A chain of agents, each of which lists the next as `next`. */
  async function chain(script, agents, { entry, loop, ...options } = {}) {
    const llm = await model(script);
    const names = Object.keys(agents);
    const files = names.map((name, at) => {
      const next = names[at + 1] ?? (loop && names[0]);
      const { mcpServers, ...settings } = agents[name];
      return [
        `${name}.yaml`,
        agentFile(name, llm.entry("openai", entry), {
          ...settings,
          mcpServers: { ...mcpServers, ...(next && { next: link(`${next}.yaml`) }) },
        }),
      ];
    });
    const agent = await load(folder(Object.fromEntries(files))(`${names[0]}.yaml`));
    const running = runAgent(agent, { prompt: "r" }, options);
    return { llm, running, requestsOf: (name) => llm.requests.filter((request) => request.agent === name) };
  }

  test("take typed data and give unwrapped, typed results", async () => {
    const programs = [
      'await tools.next.b({ prompt: "x", data: { cuont: 1 } });',
      'await tools.next.b({ prompt: "x", data: { count: 1.5 } });',
      'return (await tools.next.b({ prompt: "x", data: { count: 2 } })).map((n) => n.toFixed(1));',
    ];
    const { running, requestsOf } = await chain(
      ({ agent, turn }) =>
        agent === "b"
          ? { code: "finalAnswer([task.data.count * 2]);" }
          : programs[turn]
            ? { code: programs[turn] }
            : "end",
      {
        a: { code: {} },
        b: { code: {}, output: { type: "array", items: { type: "number" } }, subagent: { inputSchema: COUNT } },
      },
    );
    await running;
    expect(
      requestsOf("a")
        .slice(1)
        .map(({ told }) => told),
    ).toEqual([
      expect.stringMatching(/did not run[^]*cuont/),
      expect.stringMatching(/invalid_input: "data".*must be integer/),
      '["4.0"]',
    ]);
    expect(requestsOf("b").map(({ prompt }) => prompt)).toEqual(['<data>\n{"count":2}\n</data>\n\nx']);
  });

  test("three levels stop within one request of a token limit, and usage is exact", async () => {
    const script = ({ agent }) =>
      ({ a: { code: spawnAll("b", 3) }, b: { code: spawnAll("c", 3) }, c: { calls: [{ name: "again" }] } })[agent];
    const { llm, running } = await chain(script, {
      a: { code: {}, limits: { maxTokens: 5000 } },
      b: { code: {}, limits: { maxTokens: 1e9 } },
      c: {},
    });
    const { error, usage } = await running;
    expect(error).toEqual({
      code: "budget_exceeded",
      message: expect.stringMatching(/limits.maxTokens \(5000\) was reached .* at a > b.*Raise it in .*a.yaml/),
    });
    expect(usage.inputTokens).toEqual(llm.served.input);
    expect(usage.outputTokens).toEqual(llm.served.output);
    expect(usage.requests).toEqual(llm.requests.length);
    expect(usage.inputTokens + usage.outputTokens).toBeGreaterThanOrEqual(5000);
    expect(usage.inputTokens + usage.outputTokens).toBeLessThan(5000 + 120);
  });

  test("a dollar limit counts the whole tree", async () => {
    const { running, llm } = await chain(
      ({ agent }) => (agent === "a" ? { code: spawnAll("b", 1) } : { calls: [{ name: "again" }] }),
      { a: { code: {}, limits: { maxCostUsd: 0.01 } }, b: {} },
      { entry: PRICED },
    );
    expect(await running).toMatchObject({
      error: { message: expect.stringContaining("limits.maxCostUsd (0.01)") },
      usage: { costUsd: 0.01 },
    });
    expect(llm.requests).toHaveLength(5);
  });

  test("a child's tighter limit stops only the child", async () => {
    const { running, requestsOf } = await chain(
      ({ agent, turn }) =>
        agent === "b"
          ? { calls: [{ name: "again" }] }
          : turn
            ? "end"
            : { calls: [{ name: "next__b", arguments: { prompt: "x" } }] },
      { a: {}, b: { limits: { maxTokens: 200 } } },
    );
    expect(await running).toMatchObject({ ok: true });
    expect(requestsOf("a")[1].told).toMatch(/budget_exceeded: limits.maxTokens \(200\).*b.yaml/);
  });

  test("a cycle that spawns five each time stops at exactly maxRuns", async () => {
    const { running, llm } = await chain(
      ({ agent, turn }) =>
        turn
          ? "end"
          : {
              calls: Array.from({ length: 5 }, () => ({
                name: `next__${agent === "a" ? "b" : "a"}`,
                arguments: { prompt: "x" },
              })),
            },
      { a: { limits: { maxRuns: 20 } }, b: {} },
      { loop: true },
    );
    expect(await running).toMatchObject({
      error: { code: "run_limit", message: expect.stringContaining("limits.maxRuns (20)") },
      usage: { runs: 20, inputTokens: llm.served.input },
    });
  });

  test("a cycle stops at maxDepth, which a child cannot loosen, and the default applies only at the root", async () => {
    const script = ({ agent, turn, told }) =>
      turn ? told : { calls: [{ name: `next__${agent === "a" ? "b" : "a"}`, arguments: { prompt: "x" } }] };
    const { running } = await chain(
      script,
      { a: { limits: { maxDepth: 6 } }, b: { limits: { maxDepth: 50 } } },
      { loop: true },
    );
    expect(await running).toMatchObject({
      output: expect.stringMatching(/depth_limit: limits.maxDepth.* at a > b > a > b > a > b > a > b\./),
      usage: { runs: 7 },
    });
  });

  test("the root's deadline ends the whole tree", async () => {
    const advance = fakeClock();
    const script = ({ agent }) =>
      agent === "a" ? { calls: [{ name: "next__b", arguments: { prompt: "x" } }] } : (advance(100_000), { hang: true });
    // Longer than any test, because a subagent in its own process times its share by the real clock.
    const { running, llm } = await chain(script, { a: { limits: { timeout: "100s" } }, b: {} });
    expect((await running).error).toEqual({
      code: "deadline_exceeded",
      message: expect.stringContaining("limits.timeout (1m40s)"),
    });
    expect(llm.requests).toHaveLength(2);
    await expect.poll(() => llm.open).toBe(0);
  });

  test("cancelling the root cancels a grandchild's tool call, and no further request starts", async () => {
    const [log, controller] = [folder({ log: "" })("log"), new AbortController()];
    const next = { a: "next__b", b: "next__c", c: "odd__hang" };
    let below;
    const { running, llm } = await chain(
      ({ agent }) => ({ calls: [{ name: next[agent], arguments: { prompt: "x" } }] }),
      { a: {}, b: {}, c: { mcpServers: { odd: fixtureServer("odd", log) } } },
      { signal: controller.signal, onEvent: (event) => event.type === "spend" && (below = event.usage) },
    );
    await expect.poll(() => readFileSync(log, "utf8")).toContain("call hang");
    await expect.poll(() => below).toMatchObject({ requests: 2 });
    controller.abort();
    expect(await running).toMatchObject({ error: { code: "cancelled" }, usage: { runs: 3, requests: 3 } });
    await expect.poll(() => readFileSync(log, "utf8")).toContain("cancelled");
    expect(llm.requests).toHaveLength(3);
  });

  test("when one of 40 calls fails, the other 39 are neither lost nor paid for twice", async () => {
    const code =
      "const all = await Promise.all(Array.from({ length: 40 }, (_, n) => tools.next.b({ prompt: String(n) })));\nfinalAnswer({ count: all.reduce((sum, each) => sum + each.count, 0) });";
    let failures = 0;
    const script = ({ agent, prompt }) =>
      agent === "a"
        ? { code }
        : prompt === "20" && failures++ === 0
          ? { status: 400 }
          : { answer: { count: Number(prompt) }, delay: 10 };
    const { running, requestsOf } = await chain(script, { a: { code: {}, output: COUNT }, b: { output: COUNT } });
    expect((await running).output).toEqual({ count: 780 });
    expect(requestsOf("a")[1].told).toMatch(
      /model_error[^]*subagent calls finished[^]*next.b\({"prompt":"0"}\): {"count":0}/,
    );
    expect(requestsOf("b")).toHaveLength(41);
  });

  test("a program's clock stops while it waits for a subagent", async () => {
    const advance = fakeClock();
    const code = 'const said = await tools.next.b({ prompt: "x" }); await tools.passTime(); return said;';
    const { running, requestsOf } = await chain(
      ({ agent, turn }) => (agent === "b" ? (advance(1600), "slow") : turn ? "end" : { code, timeout: 1 }),
      { a: { code: {} }, b: {} },
      { tools: [{ name: "passTime", callback: () => advance(900) }] },
    );
    await running;
    expect(requestsOf("a")[1].told).toBe("slow");
  });

  test("a parent can carry on a child's dialog", async () => {
    const code = `const first = await tools.next.b.raw({ prompt: "one" });
      return tools.next.b({ prompt: "two", continueRun: first._meta["agent-tree/run"].id });`;
    const { running } = await chain(
      ({ agent, turn, told, prompt }) => (agent === "b" ? `${prompt} ${told}` : turn ? told : { code }),
      { a: { code: {} }, b: { subagent: { conversations: true } } },
    );
    expect((await running).output).toBe("one two");
  });

  test("status from every depth reaches the root while it runs", async () => {
    const [seen, reported] = [[], gate()];
    function script({ agent, turn }) {
      if (agent === "c") return reported.opened.then(() => "end");
      return turn ? "end" : { calls: [{ name: `next__${agent === "a" ? "b" : "c"}`, arguments: { prompt: "x" } }] };
    }
    const onEvent = ({ type, status }) => type === "status" && seen.push(`${status.path.join("/")} ${status.step}`);
    const { running } = await chain(script, { a: {}, b: {}, c: {} }, { onEvent });
    await expect.poll(() => seen).toContain("a/b/c asking openai");
    reported.open();
    await running;
    expect(seen.filter((line) => line.startsWith("a/b/c")).slice(-2)).toEqual(["a/b/c asking openai", "a/b/c done"]);
    expect(seen.at(-1)).toBe("a done");
  });
});
