import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { call, effects } from "../../support/effects.mjs";
import { folder } from "../../support/files.mjs";
import { play } from "../../support/harness.ts";

const append = (path, text) => `tools.fx.append(${JSON.stringify({ path, text })})`;

test.each([
  ["one reply", {}, (path) => ({ calls: [..."abc"].map((text) => call("fx__append", { path, text })) })],
  [
    "one program",
    { code: {} },
    (path) => ({ code: `await Promise.all([${[..."abc"].map((text) => append(path, text))}]);` }),
  ],
  [
    "the programs of one reply",
    { code: {} },
    (path) => ({ calls: [..."abc"].map((text) => call("execute_code", { code: `await ${append(path, text)};` })) }),
  ],
])("the writes of %s all land, in the order written", async (_name, settings, reply) => {
  const path = folder({ file: "" })("file");
  await play([reply(path), "end"], { ...settings, mcpServers: { fx: effects().fx } });
  expect(readFileSync(path, "utf8")).toBe("abc");
});

test("a read sees the writes before it, and none after", async () => {
  const path = folder({ file: "" })("file");
  const calls = [
    call("fx__append", { path, text: "a" }),
    call("fx__read", { path }),
    call("fx__write", { path, text: "b" }),
  ];
  const { requests } = await play([{ calls }, "end"], { mcpServers: { fx: effects().fx } });
  expect(requests[1].results[1]).toBe("a");
});

test("calls that are not marked as writing run together", async () => {
  const order = [];
  const onEvent = ({ type }) => type.startsWith("tool_") && order.push(type);
  const calls = [call("fx__send", { id: 1 }), call("fx__send", { id: 2 }), call("fx__look"), call("fx__look")];
  await play([{ calls }, "end"], { mcpServers: { fx: effects().fx }, options: { onEvent } });
  expect(order.slice(0, 4)).toEqual(Array(4).fill("tool_start"));
});

test("an answer is not taken from a program that ended before its writes were made", async () => {
  const code = 'for (const id of [1, 2, 3]) tools.fx.post({ id, waitMs: 60_000 }); finalAnswer("all sent");';
  const run = await play([{ code }, "end"], { code: {}, mcpServers: { fx: effects().fx } });
  expect(run.told[0]).toMatch(/they were not made:[^]*fx.post\({"id":3[^]*answer was not taken/);
});
