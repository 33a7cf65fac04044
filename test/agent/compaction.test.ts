import { describe, expect, test } from "vitest";
import { COUNT } from "../support/files.mjs";
import { play } from "../support/harness.ts";
const tools = [{ name: "double", callback: ({ n }) => n * 2 }];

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
