import { describe, expect, test } from "vitest";
import { COUNT, object } from "../support/files.mjs";
import { play } from "../support/harness.ts";
import { barrier } from "../support/timing.ts";

const tool = (name, callback = () => "ok") => ({ name, callback });

describe.each(["anthropic", "openai"])("through %s", (type) => {
  test("an invalid answer gets the errors, and the repaired one is the result", async () => {
    const run = await play([{ answer: { count: "many" } }, { answer: { count: 2 } }], { type, output: COUNT });
    expect(run).toMatchObject({
      ok: true,
      output: { count: 2 },
      attempts: 2,
      usage: { requests: 2, inputTokens: 200, outputTokens: 40 },
    });
    expect(run.told[0]).toContain("/count must be integer");
  });

  test.each([
    ["Done", /The model said: Done/],
    [{ answer: {} }, /must have required property 'count'/],
    [{ text: "" }, /\(nothing\)/],
  ])("a model that never answers properly stops after five attempts: %j", async (reply, last) => {
    const run = await play([reply], { type, output: COUNT });
    expect(run).toMatchObject({
      ok: false,
      attempts: 5,
      error: { code: "invalid_answer", message: expect.stringMatching(last) },
    });
    expect(run.requests).toHaveLength(5);
  });

  test.each([
    [{ type: "array", items: { type: "number" } }, [1, 2]],
    [{ oneOf: [COUNT, { type: "null" }] }, null],
  ])("a root that is not a plain object travels as result: %j", async (output, value) => {
    expect(await play([{ answer: { result: value } }], { type, output })).toMatchObject({ ok: true, output: value });
  });

  test("empty arguments are read and replayed as {}", async () => {
    const run = await play([{ calls: [{ name: "t", raw: "" }] }, "end"], {
      type,
      options: { tools: [tool("t", (args) => args)] },
    });
    expect(run.told).toEqual(["{}"]);
    expect(run.requests[1].items.find(({ kind }) => kind === "call").arguments).toEqual({});
  });

  test("a call cut off by the token limit is not executed, and the model is told why", async () => {
    let called = 0;
    const calls = [{ name: "t" }, { name: "t", raw: '{"path": "/tm' }];
    const run = await play([{ calls, stop: "length" }, "end"], {
      type,
      options: { tools: [tool("t", () => ++called)] },
    });
    expect(called).toBe(1);
    expect(run.output).toBe("end");
    expect(run.requests[1].results[1]).toMatch(/cut off by the output token limit/);
  });
});

test("an array sent as text is parsed", async () => {
  const run = await play([{ answer: { items: "[1,2]" } }], { output: object({ items: { type: "array" } }) });
  expect(run).toMatchObject({ output: { items: [1, 2] }, attempts: 1 });
});

test("an answer beside a failed call is not taken", async () => {
  const tools = [tool("save", () => Promise.reject(new Error("disk full")))];
  const run = await play([{ calls: [{ name: "save" }], answer: { count: 1 } }, { answer: { count: 0 } }], {
    output: COUNT,
    options: { tools },
  });
  expect(run.output).toEqual({ count: 0 });
  expect(run.told[0]).toMatch(/disk full[^]*was not taken/);
});

test("an unknown tool is answered with the nearest name", async () => {
  const run = await play([{ calls: [{ name: "functions.read_fil" }] }, "end"], {
    options: { tools: [tool("write_note"), tool("read_file")] },
  });
  expect(run.told[0]).toContain('The nearest is "read_file"');
});

test("the calls decide, whatever the finish reason says", async () => {
  const run = await play(
    [
      { calls: [{ name: "t" }], stop: "stop" },
      { text: "end", stop: "tool_calls" },
    ],
    { options: { tools: [tool("t")] } },
  );
  expect(run.told).toEqual(["ok"]);
  expect(run.output).toBe("end");
});

test("a reply's calls run together, up to fanOut", async () => {
  let [now, peak] = [0, 0];
  const arrive = barrier(3);
  const slow = tool("t", async () => {
    peak = Math.max(peak, ++now);
    await arrive();
    // Room for a fourth call to begin, if the limit let it.
    await new Promise((resolve) => setTimeout(resolve, 20));
    return now--;
  });
  await play([{ calls: Array.from({ length: 9 }, () => ({ name: "t" })) }, "end"], {
    limits: { fanOut: 3 },
    options: { tools: [slow] },
  });
  expect(peak).toBe(3);
});

test("maxTurns ends a run that goes on for ever", async () => {
  const run = await play([{ calls: [{ name: "t" }] }], { limits: { maxTurns: 3 }, options: { tools: [tool("t")] } });
  expect(run.error).toMatchObject({ code: "turn_limit", message: expect.stringContaining("limits.maxTurns (3)") });
  expect(run.requests).toHaveLength(3);
});

test("an application's tool with a null callback ends the run", async () => {
  const tools = [{ name: "hand_over", inputSchema: COUNT, callback: null }];
  const run = await play(
    [{ calls: [{ name: "hand_over" }] }, { calls: [{ name: "hand_over", arguments: { count: 1 } }] }],
    { options: { tools } },
  );
  expect(run).toMatchObject({ output: { count: 1 }, attempts: 2 });
});

test("a paused turn goes on without ending the request on the model's own words", async () => {
  expect(await play([{ text: "so far", stop: "pause" }, "end"], { type: "anthropic" })).toMatchObject({
    output: "end",
  });
});

test("an abort reaches a running tool", async () => {
  const controller = new AbortController();
  let seen;
  const wait = tool("t", (_args, { signal }) => {
    seen = signal;
    controller.abort();
    return new Promise(() => {});
  });
  const run = await play([{ calls: [{ name: "t" }] }], { options: { tools: [wait], signal: controller.signal } });
  expect(run.error.code).toBe("cancelled");
  expect(seen.aborted).toBe(true);
  expect(run.requests).toHaveLength(1);
});
