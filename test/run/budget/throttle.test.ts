import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { agentFile, configFile, ownProcess } from "../../support/files.mjs";
import { load, model, play } from "../../support/harness.ts";
import { fanOut, inProcess, runTree, writeTree } from "../../support/tree.ts";
import { barrier, gate } from "../../support/timing.ts";

const branch = (request) => (request.turn ? "end" : fanOut(request, 8));

/**
 * A script for a provider that works on `most` requests at a time, and answers 429 to the rest. `script` also gets a
 * promise of the first 429, so that it can keep the provider full until then.
 */
function limitedTo(most, script) {
  const refusal = gate();
  let open = 0;
  return async (request) => {
    if (open >= most) return (refusal.open(), { status: 429 });
    open++;
    const reply = await script(request, refusal.opened);
    open--;
    return reply;
  };
}

const slowLeaves = (request, refused) =>
  request.agent === "c" ? refused.then(() => sleep(150, "ok")) : branch(request);

describe.each([
  ["one process", { link: inProcess }],
  ["five processes", { link: ownProcess, copies: 4 }],
])("in %s", (_name, where) => {
  test("all 64 leaves finish against a provider that takes four requests at a time", async () => {
    const llm = await model(limitedTo(4, slowLeaves));
    const defaults = { retries: 2 };
    const { usage } = await runTree(llm, { a: {}, b: { ...where, entry: { id: "other" } }, c: { defaults } });
    expect(usage.requests).toBe(2 + 8 * 2 + 64);
  });

  test("a model that always answers 429 is given up by every leaf", async () => {
    const llm = await model((request) => (request.agent === "c" ? { status: 429 } : branch(request)));
    const { usage } = await runTree(llm, { a: {}, b: where, c: { entry: { id: "full" }, defaults: { retries: 1 } } });
    expect(usage).toMatchObject({ runs: 73, requests: 2 + 8 * 2 });
  });
});

test("concurrency recovers once the provider takes more", async () => {
  let most = 2;
  const crowded = limitedTo(2, (_request, refused) => refused.then(() => sleep(30, "ok")));
  const arrive = barrier(32);
  const llm = await model((request) =>
    request.prompt === "together" ? arrive().then(() => "ok") : most === 2 ? crowded(request) : "ok",
  );
  const agent = await load(writeTree(llm, { solo: {} }));
  const outputs = async (count, prompt) =>
    new Set(await Promise.all(Array.from({ length: count }, async () => (await runAgent(agent, { prompt })).output)));
  expect(await outputs(16, "x")).toEqual(new Set(["ok"]));
  most = Infinity;
  await outputs(64, "x");
  expect(await outputs(32, "together")).toEqual(new Set(["ok"]));
});

test("one stray 429 beside a slow request does not hold the rest until that ends", async () => {
  const arrive = barrier(2);
  const replies = [() => arrive().then(() => "slow"), () => ({ status: 429 }), () => arrive().then(() => "quick")];
  const llm = await model(() => replies.shift()());
  const agent = await load(writeTree(llm, { solo: {} }));
  const outcomes = await Promise.all([1, 2].map(() => runAgent(agent, { prompt: "x" })));
  expect(outcomes.map(({ output }) => output).toSorted()).toEqual(["quick", "slow"]);
});

test.each([0, 2])("with retries: %i, a lone run gives up after that many retries", async (retries) => {
  const { error, requests } = await play([{ status: 429 }], { defaults: { retries } });
  expect(error.message).toMatch(/^rate_limit/);
  expect(requests).toHaveLength(retries + 1);
});

test("a request that is always refused falls back, although its model goes on serving others", async () => {
  const llm = await model(({ prompt, wire }) =>
    prompt === "small" ? { text: "ok", delay: 20 } : wire === "gemini" ? "fell back" : { status: 429 },
  );
  const models = [llm.entry(), llm.entry("gemini")];
  const agent = await load(configFile(agentFile("solo", models, { defaults: { fallback: ["gemini"], retries: 1 } })));
  const large = { outcome: undefined };
  void runAgent(agent, { prompt: "large" }).then((outcome) => (large.outcome = outcome));
  while (!large.outcome) await runAgent(agent, { prompt: "small" });
  expect(large.outcome.output).toBe("fell back");
});
