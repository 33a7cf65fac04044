import { describe, expect, onTestFinished, test } from "vitest";
import { runAgent as runOpenAgent } from "../../src/agent/run-agent.ts";
import { loadConfig } from "../../src/config/load.ts";
import { runAgent } from "../../src/index.ts";
import { openAgent } from "../../src/runners/open-agent.ts";
import { agentFile, configFile, COUNT, seeded } from "../support/files.mjs";
import { load, model, play } from "../support/harness.ts";
import { fakeClock } from "../support/timing.ts";

const TYPES = ["anthropic", "openai", "responses", "gemini"];
const tools = [{ name: "double", callback: ({ n }) => n * 2 }];

test("with a fifth of all requests failing, 200 of 200 runs give the right answer", async () => {
  const faults = [{ status: 429 }, { status: 500 }, { cut: true }, { cut: "cleanly" }];
  const randomByRun = Array.from({ length: 200 }, (_, n) => seeded(n * 7919 + 1));
  let failed = 0;
  const llm = await model(({ prompt, turn, told }) => {
    const random = randomByRun[prompt];
    const reply = turn
      ? { answer: { count: Number(told) } }
      : { calls: [{ name: "double", arguments: { n: Number(prompt) } }] };
    return random() < 0.2 ? (failed++, { ...reply, ...random.pick(faults) }) : reply;
  });
  const agent = await load(
    configFile(
      agentFile(
        "solo",
        TYPES.map((type) => llm.entry(type)),
        { output: COUNT },
      ),
    ),
  );
  const outcomes = await Promise.all(
    randomByRun.map((_, n) => runAgent(agent, { prompt: String(n) }, { tools, model: TYPES[n % 4] })),
  );
  expect(outcomes.map(({ output, error }) => output?.count ?? error)).toEqual(randomByRun.map((_, n) => n * 2));
  expect(llm.requests).toHaveLength(400 + failed);
  expect(failed).toBeGreaterThan(70);
});

describe.each(TYPES)("%s", (type) => {
  test("retries happen in one layer only", async () => {
    expect((await play([{ status: 500 }], { type, defaults: { retries: 1 } })).requests).toHaveLength(2);
  });

  test("a stalled stream and a silent request are retried", async () => {
    // A stall is timed by the socket, and so in real time.
    const advance = fakeClock();
    const silence = () => (advance(1500), { hang: true });
    const replies = [() => ({ text: "x", stall: true }), silence, () => "end"];
    const reasons = [];
    const onEvent = (event) => event.type === "model_failed" && reasons.push(event.message);
    const run = await play(() => replies.shift()(), {
      type,
      defaults: { stallTimeout: "200ms", timeout: "1.5s" },
      options: { onEvent },
    });
    expect(run.output).toBe("end");
    expect(reasons).toEqual([expect.stringContaining("stalled"), expect.stringContaining("defaults.timeout")]);
  });

  test("Retry-After holds back every request of the process to that provider", async () => {
    const arrivals = [];
    const llm = await model(() =>
      arrivals.push(Date.now()) === 1 ? { status: 429, headers: { "retry-after": "1" } } : "end",
    );
    const agent = await load(configFile(agentFile("solo", llm.entry(type))));
    let siblings;
    await runAgent(
      agent,
      { prompt: "a" },
      {
        onEvent: (event) =>
          event.type === "model_failed" && (siblings = [1, 2, 3].map(() => runAgent(agent, { prompt: "b" }))),
      },
    );
    await Promise.all(siblings);
    const [refused, ...later] = arrivals;
    expect(later).toHaveLength(4);
    expect(Math.min(...later) - refused).toBeGreaterThanOrEqual(990);
  });

  test.each(TYPES.filter((other) => other !== type))(
    "a run falls back to %s in mid-dialog, and stays there",
    async (next) => {
      const call = { thinking: "hm", calls: [{ id: "functions.double:0", name: "double", arguments: { n: 2 } }] };
      const [first, second] = [
        await model([call, { status: 503 }]),
        await model([{}, { calls: [{ name: "double", arguments: { n: 3 } }] }, "end"]),
      ];
      const agent = await load(
        configFile(
          agentFile("solo", [first.entry(type), second.entry(next)], { defaults: { fallback: [next], retries: 0 } }),
        ),
      );
      expect((await runAgent(agent, { prompt: "Go." }, { tools })).output).toBe("end");
      expect(first.requests).toHaveLength(2);
      expect(second.requests.map(({ told }) => told)).toEqual(["4", "6"]);
    },
  );
});

test("fallback follows fallbackOn, and when all fail the first error leads", async () => {
  const [first, second] = [
    await model([{ status: 400, message: "first" }]),
    await model([{ status: 401, message: "second" }]),
  ];
  const run = async (defaults) =>
    runAgent(
      await load(
        configFile(
          agentFile("solo", [first.entry(), second.entry("gemini")], {
            defaults: { fallback: ["gemini"], ...defaults },
          }),
        ),
      ),
      { prompt: "Go." },
    );
  expect((await run({})).error.message).not.toContain("second");
  expect((await run({ fallbackOn: ["invalid_parameter"] })).error.message).toMatch(
    /^invalid_parameter .*first[^]*Then: authentication .*second/,
  );
});

test.each([
  ["near context_window", { context_window: 2000 }, Infinity],
  ["on a context-length error", {}, 5000],
])("%s, a run goes on from a summary in a fresh dialog", async (_name, entry, capacity) => {
  const script = ({ system, prompt, items }) => {
    const size = items.reduce((sum, { text = "" }) => sum + text.length, 0);
    if (size > capacity) return { status: 400, message: "This model's maximum context length is exceeded." };
    if (system.includes("summary")) return "Read three pages.";
    return prompt.includes("Read three pages.")
      ? { answer: { count: 3 } }
      : { thinking: "hm", calls: [{ name: "read" }], usage: { input: size / 3 + 10 } };
  };
  const run = await play(script, {
    type: "anthropic",
    entry,
    output: COUNT,
    options: { tools: [{ name: "read", callback: () => "page ".repeat(400) }] },
  });
  expect(run.output).toEqual({ count: 3 });
  expect(run.requests.at(-1)).toMatchObject({ turn: 0, prompt: expect.stringMatching(/^Go\.[^]*Read three pages/) });
  expect(run.usage.outputTokens).toBe(run.llm.served.output);
});

describe("a summary", () => {
  /** Plays a run that must be compacted once, with these replies to its requests for a summary. */
  const compacting = (summaries) =>
    play(
      ({ system, prompt }) =>
        system.includes("summary")
          ? summaries.shift()
          : prompt.includes("outgrew")
            ? prompt
            : { calls: [{ name: "double", arguments: { n: 2 } }], usage: { input: 1900 } },
      { entry: { context_window: 2000 }, options: { tools } },
    );

  test("that is empty or cut off is asked for again, and each try is counted", async () => {
    const run = await compacting([{ thinking: "hm", text: " " }, { text: "Half of", stop: "length" }, "It is 4."]);
    expect(run.output).toMatch(/summary of it:\n\nIt is 4\.$/);
    expect(run.usage.requests).toBe(5);
  });

  test.each([
    ["empty", { text: " " }, /was empty.*another model/],
    ["cut off", { text: "Half of", stop: "length" }, /was cut off.*maxGenerationTokens/],
  ])("that stays %s fails the run", async (_name, reply, message) => {
    const { error } = await compacting([reply, reply, reply]);
    expect(error).toEqual({ code: "model_error", message: expect.stringMatching(message) });
  });
});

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
    const { usage } = await runOpenAgent(agent, { prompt: "Go." }, { onText: () => advance(2000) });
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

test.each(TYPES)("%s: a base_url that leads to a web page is named as the cause, and not retried", async (type) => {
  const run = await play([{ status: 200, headers: { "content-type": "text/html" } }], { type });
  expect(run.error.message).toMatch(/web page.*base_url/);
  expect(run.requests).toHaveLength(1);
});
