import { describe, expect, test } from "vitest";
import { folder, ownProcess, PNG } from "../../support/files.mjs";
import { descendants, model, service } from "../../support/harness.ts";
import { fanOut, LINKS, runTree, servedBy, tokensOf, writeTree } from "../../support/tree.ts";
import { barrier } from "../../support/timing.ts";

const PRICED = { input_cost_per_million: 3, output_cost_per_million: 15, max_output: 2000 };

/** Agents with subagents call them `width` times and then answer. The others reply as `leaf` says. */
const fanningOut = (width, leaf) => (request) =>
  request.tools.length === 0 ? leaf(request) : request.turn ? "end" : fanOut(request, width);

describe.each(LINKS)("subagents %s", (_name, link) => {
  test("64 leaves whose input is far above its estimate pass a dollar limit by one request, and the error names the sum", async () => {
    const llm = await model(fanningOut(8, () => ({ text: "ok", delay: 30, usage: { input: 30_000, output: 2000 } })));
    const { error, usage } = await runTree(llm, {
      a: { entry: PRICED, limits: { maxCostUsd: 1 } },
      b: { entry: PRICED, link },
      c: { entry: PRICED, link },
    });
    expect(tokensOf(usage)).toBe(servedBy(llm));
    expect(usage.costUsd).toBeGreaterThanOrEqual(1);
    expect(usage.costUsd).toBeLessThan(1 + 0.12);
    expect(error.message).toContain(`limits.maxCostUsd (1) was reached with $${usage.costUsd.toFixed(2)} spent`);
  });

  test("a middle agent's limit holds over its own subtree, and the root goes on", async () => {
    const leaves = fanningOut(8, () => ({ text: "ok", delay: 30, usage: { input: 500, output: 500 } }));
    const llm = await model((request) =>
      request.agent === "a" ? (request.turn ? request.told : fanOut(request, 1)) : leaves(request),
    );
    const entry = { max_output: 500 };
    const { output } = await runTree(llm, { a: {}, b: { link, limits: { maxTokens: 3000 } }, c: { link, entry } });
    expect(output).toContain("limits.maxTokens (3000) was reached with 3120 tokens spent");
  });

  test("under an ample budget requests go side by side", async () => {
    const arrive = barrier(8);
    const llm = await model(fanningOut(8, () => arrive().then(() => "ok")));
    const limits = { maxTokens: 1e7, maxCostUsd: 100 };
    expect(await runTree(llm, { a: { entry: PRICED, limits }, b: { entry: PRICED, link } })).toMatchObject({
      ok: true,
    });
  });

  test("a limit holds when later subagents, for which room is reserved ahead, have far longer prompts", async () => {
    const llm = await model(({ tools, turn, prompt }) => {
      if (tools.length === 0) return { text: "ok", delay: 30, usage: { input: prompt.length, output: 100 } };
      return fanOut({ tools, prompt: "x".repeat([10, 12, 4000][turn] ?? 10) }, 8);
    });
    const { usage } = await runTree(llm, {
      a: { limits: { maxTokens: 10_000 } },
      b: { entry: { max_output: 100 }, link },
    });
    expect(tokensOf(usage)).toBe(servedBy(llm));
    expect(tokensOf(usage)).toBeLessThan(10_000 + 4102);
  });

  test("once one request has been counted, its siblings reserve by that count and not a whole window", async () => {
    const arrive = barrier(7);
    let first = true;
    const llm = await model(fanningOut(8, () => (first ? ((first = false), "ok") : arrive().then(() => "ok"))));
    const outcome = await runTree(llm, { a: { limits: { maxTokens: 5000 } }, b: { entry: { max_output: 100 }, link } });
    expect(outcome).toMatchObject({ ok: true, usage: { requests: 10 } });
  });

  test("maxConcurrentRequests is reached and never passed, at any depth", async () => {
    const arrive = barrier(3);
    const llm = await model(fanningOut(4, () => arrive().then(() => ({ text: "ok", delay: 20 }))));
    const { usage } = await runTree(llm, {
      a: { limits: { maxConcurrentRequests: 3 } },
      b: { link, copies: 2, limits: { maxConcurrentRequests: 100 } },
      c: { link },
    });
    expect(usage.requests).toBe(2 + 4 * 2 + 16);
    expect(llm.peak).toBe(3);
  });

  test("requests that fail or time out give their place back", async () => {
    const FAULTS = { refused: { status: 400 }, silent: { hang: true }, cut: { cut: true, text: "x" } };
    const ask = (name, prompt) => ({ name, arguments: { prompt } });
    const turns = [
      { calls: [ask("plain__b", "refused"), ask("hasty__b", "silent"), ask("plain__b", "cut")] },
      { calls: [ask("plain__b", "sound")] },
      "end",
    ];
    const llm = await model(({ agent, turn, prompt }) => (agent === "a" ? turns[turn] : (FAULTS[prompt] ?? "ok")));
    // Only the request that is meant to time out has a short timeout.
    const leaf = (defaults) => link(writeTree(llm, { b: { defaults: { retries: 0, ...defaults } } }));
    const { usage } = await runTree(llm, {
      a: { limits: { maxTokens: 5000 }, mcpServers: { plain: leaf(), hasty: leaf({ timeout: "500ms" }) } },
    });
    const [, afterFaults, afterSound] = llm.requests.filter(({ agent }) => agent === "a");
    expect(afterFaults.results[1]).toContain("defaults.timeout");
    expect(afterSound.results).toEqual(["ok"]);
    expect(usage.requests).toBe(3 + 1);
  });
});

test("a subagent behind HTTP is within maxConcurrentRequests", async () => {
  const llm = await model(fanningOut(6, () => ({ text: "ok", delay: 50 })));
  const { url } = await service(writeTree(llm, { far: {} }));
  const { usage } = await runTree(llm, {
    a: { limits: { maxConcurrentRequests: 1 }, mcpServers: { far: { url: `${url}/mcp` } } },
  });
  expect(usage.requests).toBe(8);
  expect(llm.peak).toBe(1);
});

test("a process that is killed gives back its place and those that it was waiting for", async () => {
  let killed = false;
  const llm = await model(fanningOut(4, () => (killed ? "ok" : { hang: true })));
  const running = runTree(llm, { a: { limits: { maxTokens: 5000 } }, doomed: { link: ownProcess } });
  await expect.poll(() => llm.requests).toHaveLength(2);
  killed = true;
  const child = descendants(process.pid).find(({ command }) => command.includes("doomed.yaml"));
  process.kill(child.pid, "SIGKILL");
  const { output, usage } = await running;
  expect(output).toBe("end");
  expect(tokensOf(usage)).toBe(servedBy(llm));
});

test("what one image cost is not trusted for another", async () => {
  const images = Object.fromEntries(
    [0, 1, 2, 3, 4, 5].map((n) => [`${n}.png`, Buffer.concat([PNG, Buffer.alloc(n * 3)])]),
  );
  const at = folder(images);
  const calls = Object.keys(images).map((name) => ({
    name: "next0__b",
    arguments: { prompt: "x", inputs: [at(name)] },
  }));
  let seen = 0;
  const llm = await model(({ agent }) =>
    agent === "a" ? { calls } : { text: "ok", delay: 30, usage: { input: seen++ ? 40_000 : 200 } },
  );
  const { usage } = await runTree(llm, { a: { limits: { maxTokens: 50_000 } }, b: { entry: { max_output: 100 } } });
  expect(tokensOf(usage)).toBe(120 + 220 + 2 * 40_020);
});

test.each([
  ["no output limit", {}, { input: 100, output: 100_000 }, { maxTokens: 350_000 }, 400_400],
  [
    "input that is written to the cache",
    { input_cost_per_million: 1, cache_write_cost_per_million: 100, output_cost_per_million: 0, max_output: 1 },
    { input: 10_000, written: 10_000, output: 0 },
    { maxCostUsd: 3.5 },
    40_000,
  ],
])("the worst case allows for %s", async (_name, entry, usage, limits, most) => {
  const llm = await model(
    fanningOut(8, () => ({ text: "ok", delay: 30, usage, ...(usage.written && { events: cacheWriteEvents(usage) }) })),
  );
  const type = usage.written ? "anthropic" : "openai";
  const outcome = await runTree(llm, { a: { entry: PRICED, limits }, b: { entry, type } });
  expect(tokensOf(outcome.usage)).toBe(120 + most);
});

const cacheWriteEvents = ({ written }) => [
  { type: "message_start", message: { usage: { input_tokens: 0, cache_creation_input_tokens: written } } },
  { type: "content_block_start", index: 0, content_block: { type: "text", text: "ok" } },
  { type: "message_delta", delta: { stop_reason: "end_turn" }, usage: {} },
];
