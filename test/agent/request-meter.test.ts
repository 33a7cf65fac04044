import { describe, expect, onTestFinished, test } from "vitest";
import { runAgent as runOpenAgent } from "../../src/agent/run-agent.ts";
import { loadConfig } from "../../src/config/load.ts";
import { openAgent } from "../../src/runners/open-agent.ts";
import { agentFile, configFile } from "../support/files.mjs";
import { model, play } from "../support/harness.ts";
import { fakeClock } from "../support/timing.ts";
const tools = [{ name: "double", callback: ({ n }) => n * 2 }];

/** The start of a reply: a count of its input, and then its first word. */
const COUNT_THEN_WORD = {
  anthropic: [
    { type: "message_start", message: { usage: { input_tokens: 7000 } } },
    { type: "content_block_start", index: 0, content_block: { type: "text", text: "" } },
    { type: "content_block_delta", index: 0, delta: { type: "text_delta", text: "Well" } },
  ],
  openai: [{ choices: [], usage: { prompt_tokens: 7000 } }, { choices: [{ delta: { content: "Well" } }] }],
  gemini: [{ usageMetadata: { promptTokenCount: 7000 } }, { candidates: [{ content: { parts: [{ text: "Well" }] } }] }],
};

describe.each(Object.entries(COUNT_THEN_WORD))("%s: input that was counted stays counted", (type, events) => {
  const entry = { input_cost_per_million: 10, output_cost_per_million: 10 };
  const COUNTED = { inputTokens: 7000, costUsd: 0.07, requests: 0 };

  test.each([
    ["the stream stalls", { stall: true }, { retries: 0, stallTimeout: "2s" }],
    ["the stream is cut", { cut: true }, { retries: 0 }],
  ])("when %s", async (_name, fault, defaults) => {
    expect((await play([{ events, ...fault }], { type, entry, defaults })).usage).toMatchObject(COUNTED);
  });

  test.each([
    ["the request times out", { defaults: { retries: 0, timeout: "2s" } }],
    ["the run is stopped", { limits: { timeout: "2s" } }],
  ])("when %s", async (_name, settings) => {
    const llm = await model([{ events, text: "Well", holdAfterFirstWords: new Promise(() => {}) }]);
    const agent = openAgent(loadConfig(configFile(agentFile("solo", llm.entry(type, entry), settings))));
    onTestFinished(() => agent.close());
    const advance = fakeClock();
    // The time runs out once the word has been read, and so the count before it.
    const onEvent = (event) => event.type === "text_delta" && advance(2000);
    const { usage } = await runOpenAgent(agent, { prompt: "Go." }, { onEvent });
    expect(usage).toMatchObject(COUNTED);
  });
});

test("retries that are counted stop at the limit", async () => {
  const run = await play([{ text: "x", cut: true }], { type: "anthropic", limits: { maxTokens: 150 } });
  expect(run.error.code).toBe("budget_exceeded");
  expect(run.requests).toHaveLength(2);
});

test("limits hold against a server that reports no usage", async () => {
  const run = await play([{ calls: [{ name: "double" }], usage: { input: 0, output: 0 } }], {
    limits: { maxTokens: 100 },
    options: { tools },
  });
  expect(run.error.code).toBe("budget_exceeded");
  expect(run.usage.costUsd).toBeNull();
  expect(run.requests.length).toBeLessThan(5);
});
