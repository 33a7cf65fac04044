import { expect, test } from "vitest";
import { configFile, fixtureServer, object } from "../../support/files.mjs";
import { cli, play } from "../../support/harness.ts";

const ID = "1234567890123456789";
const ARGS = `{"id":${ID},"any":[1e400,0.12345678901234567890123,"${ID}"]}`;
const WITH_ID = object({ id: { type: "integer" } });
const mcpServers = { s: fixtureServer("verbatim", "stdio") };
const code = (source) => cli(["code", "--config", configFile({ mcpServers }), "--payload", ARGS, source]);

test.each([
  ["return tools.s.heard(await tools.s.mirror(payload));", ARGS],
  ["return JSON.stringify(payload);", ARGS],
  [`return tools.s.heard({ id: ${ID}n, name: 5n as any });`, `{"id":${ID},"name":"5"}`],
  ["return `${typeof payload.id} ${payload.any[1].toFixed(2)}`;", "bigint 0.12"],
  ["return tools.s.heard({ id: 1766207813123 * 1e6 });", '{"id":1766207813123000000}'],
  ["console.log({ big: 2 ** 60, five: 5n });", '{"big":1152921504606847000,"five":"5"}'],
])("a program keeps every digit: %s", async (source, printed) => {
  expect((await code(source)).stdout.trim()).toBe(printed);
});

test.each([
  [ID, /Write it as a BigInt/],
  ["1e400", /JSON cannot hold/],
])("a program's call with the number %s is refused", async (number, message) => {
  expect((await code(`return tools.s.heard({ id: ${number} });`)).stderr).toMatch(message);
});

test("a BigInt goes from the library's data, through a program, to the library's output", async () => {
  const run = await play([{ code: "finalAnswer(task.data);" }], {
    code: {},
    output: WITH_ID,
    subagent: { inputSchema: WITH_ID },
    task: { data: { id: BigInt(ID) } },
  });
  expect(run.output).toEqual({ id: BigInt(ID) });
});

test("an id that a program's own JSON.parse rounded is not sent, and is not shown without a warning", async () => {
  const parsed = `JSON.parse('{"id":${ID}}').id`;
  const { stderr } = await code(`return tools.s.heard({ name: String(${parsed}) });`);
  expect(stderr).toContain(`This was not sent. JSON.parse rounded ${ID} to 1234567890123456800`);
  expect(await code(`return ${parsed};`)).toMatchObject({
    stdout: "1234567890123456800\n",
    stderr: expect.stringContaining("rounded"),
  });
  expect(await code(`return Math.floor(${parsed} / 1e18);`)).toMatchObject({ stdout: "1\n", stderr: "" });

  const advised = /use (JSON.parse.*)\.$/m.exec(stderr)[1];
  expect((await code(`const text = '{"id":${ID}}'; return tools.s.heard(${advised});`)).stdout).toBe(`{"id":${ID}}\n`);
});

test.each([
  ["return JSON.stringify({ n: 1999n }, (_, v) => (typeof v === 'bigint' ? Number(v) / 100 : v));", '{"n":19.99}'],
  [`return JSON.stringify([${ID}n], (_, v) => (typeof v === "bigint" ? v.toString() : v));`, `["${ID}"]`],
  [`return JSON.stringify([${ID}n]);`, `[${ID}]`],
  ["return payload.prices.filter(Number.isFinite).reduce((a, b) => a + b).toFixed(2);", "23.42"],
  ["return payload.parsec / 1000;", "30856775814913.67"],
  [
    "return tools.s.heard({ any: [payload.parsec, payload.prices[2]] } as any);",
    '{"any":[30856775814913670,3.3333333333333333]}',
  ],
])("ordinary numbers and a program's own replacer work as in any JavaScript: %s", async (source, printed) => {
  const payload =
    '{"prices":[0.10000000000000001,19.989999999999998,3.3333333333333333],"parsec":3.085677581491367e+16}';
  const { stdout } = await cli(["code", "--config", configFile({ mcpServers }), "--payload", payload, source]);
  expect(stdout.trim()).toBe(printed);
});

test("a BigInt goes as its digits where a string will do too", async () => {
  const inputSchema = object({ id: { type: ["string", "integer"] } });
  const tools = [{ name: "put", inputSchema, callback: ({ id }) => `${typeof id} ${id}` }];
  const run = await play([{ code: `return tools.put({ id: ${ID}n as any });` }, "end"], {
    code: {},
    options: { tools },
  });
  expect(run.told[0]).toBe(`string ${ID}`);
});
