import { expect, test } from "vitest";
import { compileInline } from "../../src/schema/compile.ts";
import { readBare, readWrapped } from "../../src/schema/wrapper.ts";
import { COUNT, fixtureServer, object } from "../support/files.mjs";
import { play } from "../support/harness.ts";

const OPEN = { type: "object", properties: { score: { type: "integer", maximum: 5 } } };
const COMBINED = { allOf: [OPEN] };
const LIST = { type: "array", items: { type: "number" } };
const HAS_RESULT = { oneOf: [object({ result: { type: "number" } }), object({ error: { type: "string" } })] };
const DICTIONARY = { type: ["object", "null"], additionalProperties: { type: "number" } };

test.each([
  [COMBINED, { result: { score: 99 } }, /score must be <= 5/],
  [COMBINED, { result: { result: { score: 99 } } }, /score must be <= 5/],
  [COMBINED, { result: 5 }, /must be object/],
  [COMBINED, { answer: { score: 99 } }, /goes under "result"/],
  [COMBINED, { result: {}, score: 1 }, /move score there/],
  [{ minimum: 3 }, { result: 1 }, /must be >= 3/],
  [{ minimum: 3 }, { value: 1 }, /goes under "result"/],
  [{ minimum: 3 }, {}, /goes under "result"/],
  [DICTIONARY, { result: 1 }, /must be object/],
])("where a wrapper is due, %j refuses %j", (schema, args, errors) => {
  expect(readWrapped(compileInline(schema), args).errors).toMatch(errors);
});

test.each([
  [LIST, { result: "[1]" }, [1]],
  [COMBINED, { score: 1 }, { score: 1 }],
  [DICTIONARY, { a: 1 }, { a: 1 }],
  [HAS_RESULT, { result: { result: 1 } }, { result: 1 }],
  [HAS_RESULT, { result: 1 }, { result: 1 }],
  [{}, { result: { result: 1 } }, { result: 1 }],
])("where a wrapper is due, %j reads %j as %j", (schema, args, value) => {
  expect(readWrapped(compileInline(schema), args)).toEqual({ ok: true, value });
});

test.each([
  [OPEN, { result: { score: 99 } }, /score must be <= 5/],
  [OPEN, { result: { score: 1 } }, /wrapped in a "result"/],
  [{ items: { type: "number" } }, { result: ["a"] }, /must be number/],
  [{ anyOf: [HAS_RESULT, { type: "string" }] }, { result: "x" }, /result must be number/],
])("where no wrapper is due, %j refuses %j", (schema, value, errors) => {
  expect(readBare(compileInline(schema), value).errors).toMatch(errors);
});

test.each([
  [LIST, { result: [1] }, [1]],
  [COUNT, { result: { count: 1 } }, { count: 1 }],
  [DICTIONARY, { result: 1 }, { result: 1 }],
  [OPEN, { result: "extra" }, { result: "extra" }],
])("where no wrapper is due, %j reads %j as %j", (schema, given, value) => {
  expect(readBare(compileInline(schema), given)).toEqual({ ok: true, value });
});

test.each([
  ["a model", { answer: { result: { score: 99 } } }],
  ["a program", { code: "finalAnswer({ result: { score: 99 } } as any);" }],
])("%s is told what is wrong inside its wrapper", async (_who, reply) => {
  const run = await play([reply, { answer: { result: { score: 5 } } }], { output: COMBINED, code: {} });
  expect(run.told[0]).toContain("/score must be <= 5");
  expect(run).toMatchObject({ output: { score: 5 }, attempts: 2 });
});

const mcpServers = { s: fixtureServer("verbatim", "stdio") };

test.each([
  ['ask({ prompt: "p", id: 1 })', /^\{"prompt":"p","id":1\}$/],
  ['ask({ prompt: "p", id: "1" })', /threw.*s\.ask does not match its output schema: \/id must be integer.*"id":"1"/],
  ["wrapped({ result: [1] })", /^\[1\]$/],
  ['wrapped({ result: ["x"] })', /threw.*s\.wrapped does not match its output schema: \/0 must be integer/],
  ["wrapped({ other: 1 })", /threw.*not under "result"/],
])("a program that calls a subagent as %s gets %s", async (call, told) => {
  const code = `return tools.s.${call}.catch((error: Error) => "threw " + error.message);`;
  expect((await play([{ code }, "end"], { mcpServers, code: {} })).told[0]).toMatch(told);
});

test("an ordinary tool's result that strays from its schema stands, with a note", async () => {
  const run = await play([{ calls: [{ name: "s__mirror", arguments: { name: "a" } }] }, "end"], { mcpServers });
  expect(run.told[0]).toContain("does not match its output schema: the value must have required property 'id'");
  expect(run.told[0]).toContain('{"name":"a"}');
});
