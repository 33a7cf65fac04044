import { describe, expect, test } from "vitest";
import { runAgent } from "../../src/index.ts";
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

test.each(TYPES)("%s: a base_url that leads to a web page is named as the cause, and not retried", async (type) => {
  const run = await play([{ status: 200, headers: { "content-type": "text/html" } }], { type });
  expect(run.error.message).toMatch(/web page.*base_url/);
  expect(run.requests).toHaveLength(1);
});
