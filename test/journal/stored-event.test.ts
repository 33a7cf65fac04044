import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { fileJournals, treeFolder } from "../../src/journal/files.ts";
import { fromStoredEvents } from "../../src/journal/stored-event.ts";
import { configFile } from "../support/files.mjs";
import { host, play } from "../support/harness.ts";

const resultIn = (events) => events.find(({ type }) => type === "tool_end").result;

// Workers of the previous release resume from these journals, and applications read these events.
test("a program's end is stored and published under _meta, and is read back as a typed field", async () => {
  const events = [];
  const { id } = await play([{ code: 'finalAnswer("yes");' }], {
    defaults: { codeMode: { enabled: true } },
    options: { onEvent: (event) => events.push(event) },
  });
  const program = { answer: { value: "yes" }, incomplete: false };
  const stored = { content: expect.any(Array), _meta: { "agent-tree/program": program } };

  const lines = readFileSync(join(treeFolder(id), `${id}.1.jsonl`), "utf8")
    .trim()
    .split("\n");
  expect(resultIn(lines.map((line) => JSON.parse(line)))).toEqual(stored);
  expect(resultIn(events)).toEqual(stored);
  expect(resultIn((await fileJournals.read(id, "all")).events).program).toEqual(program);
});

test("a server's result that has the same _meta key is read back as it was", () => {
  const events = [
    { type: "tool_start", seq: 1, server: "other", tool: "execute_code" },
    { type: "tool_end", seq: 1, result: { content: [], _meta: { "agent-tree/program": { untried: true } } } },
  ];
  expect(fromStoredEvents(events)).toEqual(events);
});

test("a gateway does not send a program's state to its host", async () => {
  const { call } = await host(configFile({}), { command: "gateway", args: ["--persist-state"] });
  expect(await call("execute_code", { code: "state.count = 1; return 1;" })).toEqual({
    content: [{ type: "text", text: "1" }],
    _meta: { "agent-tree/run": expect.any(Object) },
  });
});
