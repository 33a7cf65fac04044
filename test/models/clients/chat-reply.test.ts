import { expect, test } from "vitest";
import { readChatReply } from "../../../src/models/clients/chat-reply.ts";
import { play } from "../../support/harness.ts";

const delta = (value, finish_reason) => ({ choices: [{ delta: value, finish_reason }] });
const call = (fields, name, args) => delta({ tool_calls: [{ ...fields, function: { name, arguments: args } }] });
const stream = (...events) =>
  new Response(
    events
      .map((event) => `data: ${typeof event === "string" ? event : JSON.stringify(event)}\r\n\r\n`)
      .join(": ping\n\n"),
  );

test.each([
  ["no index", [call({ id: "1" }, "a", '{"x":'), call({}, undefined, "1}"), call({ id: "2" }, "b", "{}")]],
  ["index 0 for every call", [call({ index: 0, id: "1" }, "a", '{"x":1}'), call({ index: 0, id: "2" }, "b", "{}")]],
  ["no ids", [call({ index: 0 }, "a", '{"x":1}'), call({ index: 0 }, "b", "{}")]],
  [
    "the name and id in every piece",
    [
      call({ index: 1, id: "1" }, "a", '{"x"'),
      call({ index: 1, id: "1" }, "a", ":1}"),
      call({ index: 2, id: "2" }, "b", null),
    ],
  ],
  [
    "arguments as an object",
    [call({ index: 0, id: "1" }, "a", { x: 1 }), { choices: null }, call({ index: 1, id: "2" }, "b", {})],
  ],
  [
    "arguments encoded twice",
    [call({ index: 0, id: "1" }, "a", JSON.stringify('{"x":1}')), call({ index: 1, id: "2" }, "b", "null")],
  ],
  [
    "interleaved calls",
    [call({ index: 0, id: "1" }, "a", "{"), call({ index: 1, id: "2" }, "b", "{}"), call({ index: 0 }, "", '"x":1}')],
  ],
])("a stream with %s and no finish reason is tolerated", async (_name, events) => {
  const { parts } = await readChatReply(stream(...events, "[DONE]"));
  expect(parts.map(({ name, arguments: args, fault }) => [name, args, fault])).toEqual([
    ["a", { x: 1 }, undefined],
    ["b", {}, undefined],
  ]);
});

test("a server that ignores `stream` is read", async () => {
  const reply = await readChatReply(
    Response.json({ choices: [{ message: { content: "hi" } }], usage: { prompt_tokens: 3 } }),
  );
  expect(reply).toMatchObject({ parts: [{ text: "hi" }], tokens: { inputTokens: 3 } });
});

test("a stream that just ends is an error, never half an answer", async () => {
  await expect(readChatReply(stream(delta({ content: "The answer is" })))).rejects.toThrow(/stream ended/);
});

test("a thought signature on a call is replayed unchanged, and repeated ids are made distinct", async () => {
  const extra = { extra_content: { google: { thought_signature: "sig==" } } };
  const turn = { calls: [{ id: "same", name: "t", extra }] };
  const run = await play([turn, turn, "end"], { options: { tools: [{ name: "t", callback: () => "ok" }] } });
  const calls = run.requests[2].items.filter(({ kind }) => kind === "call");
  expect(calls).toMatchObject([extra, extra]);
  expect(calls[0].id).not.toBe(calls[1].id);
});
