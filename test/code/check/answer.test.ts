import { expect, test } from "vitest";
import { compile } from "../../../src/code/check/compile.ts";
import { declareAnswer, declareForCheck } from "../../../src/code/declarations.ts";
import { COUNT, object } from "../../support/files.mjs";
import { play } from "../../support/harness.ts";

const [string, number] = [{ type: "string" }, { type: "number" }];
const REPORT = {
  type: "object",
  properties: {
    title: { ...string, description: "What was looked at." },
    count: { type: "integer" },
    level: { enum: ["low", "high"], default: "low" },
    items: { type: "array", items: { $ref: "#/$defs/item" } },
    totals: { type: "object", additionalProperties: number },
    note: { anyOf: [string, { type: "null" }] },
  },
  required: ["title", "count", "level"],
  additionalProperties: false,
  $defs: { item: { type: "object", properties: { file: string, line: number }, required: ["file", "line"] } },
};
const LIST = { type: "array", items: number };
const tools = [
  {
    name: "scan",
    description: "",
    inputSchema: {},
    outputSchema: object({ size: number, files: { type: "array", items: string } }),
  },
];
const check = async (code, schema = REPORT) =>
  (
    await compile(
      `const r = await tools.scan();\n${code}`,
      `${declareForCheck(tools)}\ndeclare const finalAnswer: any;`,
      schema,
    )
  ).errors;
const BASE = 'title: "t", count: 1';

test.each([
  ['finalAnswer({ title: "t" });', "line 2: This answer would be refused: /count is missing."],
  ["finalAnswer();", "the value is missing"],
  ["finalAnswer(`Found ${r.size}`);", "the value must be object, not string"],
  ['finalAnswer({ title: "t", count: "many" });', "/count must be integer, not string"],
  ["finalAnswer({ title: r.size, count: 1 });", "/title must be string, not number"],
  ['const { files } = r; finalAnswer({ title: "t", count: files });', "/count must be integer, not array"],
  ["let count = 0; count += r.size; finalAnswer({ title: count, count });", "/title must be string"],
  ["finalAnswer(tools.scan());", "is a Promise"],
  [`finalAnswer({ ${BASE}, level: "severe" });`, '/level must be "low" or "high"'],
  [`finalAnswer({ ${BASE}, extra: 1 });`, "/extra is not in the schema"],
  [`finalAnswer({ ${BASE}, note: 1 });`, "/note must be string"],
  [`finalAnswer({ result: { ${BASE} } });`, "/title is missing"],
  ['const answer = { title: "t" }; answer.note = "n"; finalAnswer(answer);', "/count is missing"],
  ['const part = { title: "t" }; finalAnswer({ ...part });', "/count is missing"],
  [`finalAnswer({ ${BASE}, items: r.files.map((file) => ({ file })) });`, "/items/0/line is missing"],
  [`const items = []; for (const file of r.files) items.push({ file }); finalAnswer({ ${BASE}, items });`, "/line is"],
  ['async function main() { return finalAnswer({ title: "t" } as never); }', "/count is missing"],
])("an answer that cannot fit is refused: %s", async (code, message) => {
  expect(await check(code)).toContain(message);
});

test.each([
  `finalAnswer({ ${BASE} });`,
  `let level = "low"; finalAnswer({ ${BASE}, level, note: null, extra: undefined });`,
  `finalAnswer({ ${BASE}, items: [{ file: "a", line: 1, more: true }] });`,
  'const answer = {}; answer.title = "t"; answer["count"] = 1; finalAnswer(answer);',
  'const answer = {}; for (const key of ["title", "count"]) answer[key] = "1"; finalAnswer(answer);',
  `const answer = {}; Object.assign(answer, { ${BASE} }); finalAnswer(answer);`,
  'const answer = { title: "t" }; const fill = (it) => { it.count = 1; }; fill(answer); finalAnswer(answer);',
  'const answer = { title: "t" }; [answer.count] = [1]; finalAnswer(answer);',
  `const answer = { ${BASE}, draft: 1 }; delete answer.draft; finalAnswer(answer);`,
  `let answer = {}; answer = { ${BASE} }; finalAnswer(answer);`,
  `import { merge } from "lodash"; const answer = {}; merge(answer, { ${BASE} }); finalAnswer(answer);`,
  `const answer = {}; { const answer = { ${BASE} }; finalAnswer(answer); }`,
  "let title = 0; title = JSON.parse('\"t\"'); finalAnswer({ title, count: 1 });",
  "const id = JSON.parse('\"t\"') as number; finalAnswer({ title: id, count: 1 });",
  'finalAnswer(JSON.parse("{}"));',
  "finalAnswer(r);",
  'finalAnswer({ title: 5, ...JSON.parse("{}") });',
  `finalAnswer(JSON.stringify({ ${BASE} }));`,
  'finalAnswer(`{"title": "t", "count": ${r.size}}`);',
  'finalAnswer({ title: "t", count: "1", items: "[]" });',
  'finalAnswer({ title: new Date(), count: 1n, totals: new Map([["a", 1]]), items: new Set(), note: new Error("e") });',
  `finalAnswer({ toJSON: () => ({ ${BASE} }) });`,
  `const items = [{ file: "a" }]; for (const item of items) item.line = 1; finalAnswer({ ${BASE}, items });`,
  `const items = [{ file: "a" }]; items.pop(); finalAnswer({ ${BASE}, items });`,
  `const items = r.files.map((file) => (file ? { file, line: 1 } : null)).filter(Boolean); finalAnswer({ ${BASE}, items });`,
  `try { finalAnswer({ ${BASE} }); } catch { finalAnswer("failed"); }`,
  "function finalAnswer(n) {} finalAnswer(1);",
  'const text = "finalAnswer({})"; // finalAnswer({})',
  "const a = { ...b }, b = { ...a }; finalAnswer(a);",
])("an answer that may fit is let through: %s", async (code) => {
  expect(await check(code)).toBeUndefined();
});

test("an answer that is not an object may come under result", async () => {
  expect(await check("finalAnswer({ result: [1] });", LIST)).toBeUndefined();
  expect(await check("finalAnswer([1, r.size]);", LIST)).toBeUndefined();
  expect(await check("finalAnswer({ result: [true] });", LIST)).toContain("/result/0 must be number");
  expect(await check("finalAnswer({ list: [1] });", LIST)).toContain("must be array");
});

test("the declaration has the answer's type, without the prose that final_answer shows", () => {
  expect(declareAnswer(REPORT)).toMatch(/^type FinalAnswer_Item = \{ file: string; line: number \};/);
  expect(declareAnswer(REPORT)).toContain('finalAnswer(value: { title: string; count: number; level?: "low" | "high";');
  expect(declareAnswer(undefined)).toContain("finalAnswer(value: unknown)");
  const wide = object(Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`field${n}`, string])));
  expect(declareAnswer(wide)).toMatch(/schema of the tool final_answer[^]*value: unknown/);
});

test("a model hears of a missing field before its program makes any call", async () => {
  let calls = 0;
  const run = await play(
    [{ code: "await tools.t(); finalAnswer({ total: 1 });" }, { code: "await tools.t(); finalAnswer({ count: 1 });" }],
    { code: {}, output: COUNT, options: { tools: [{ name: "t", callback: () => String(calls++) }] } },
  );
  expect(run.told[0]).toMatch(/did not run:\nline 1: .*\/count is missing/);
  expect(run.output).toEqual({ count: 1 });
  expect(calls).toBe(1);
  expect(JSON.stringify(run.requests[0])).toContain("finalAnswer(value: { count: number })");
});

test("a field that is counted up may come to fit", async () => {
  const code = "const found = { severity: 0 }; found.severity++; finalAnswer(found);";
  const run = await play([{ code }], { code: {}, output: object({ severity: { enum: [1, 2] } }) });
  expect(run.output).toEqual({ severity: 1 });
});
