import { execFileSync } from "node:child_process";
import { truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { agentFile, configFile, folder } from "../support/files.mjs";
import { cli, host, model, play, rawHost, textOf } from "../support/harness.ts";

/** A refusal must not need much memory. The test's own timeout bounds its time. */
const SMALL_HEAP = { env: { NODE_OPTIONS: "--max-old-space-size=200" } };
const lines = (count, line) => Array.from({ length: count }, (_, n) => line(n)).join("\n");

test.each([
  ["a huge file", `# ${"x".repeat(5e6)}`, /over the limit of/],
  [
    "an alias bomb",
    `x-0: &a0 [x]\n${lines(40, (n) => `x-${n + 1}: &a${n + 1} [*a${n}, *a${n}, *a${n}]`)}`,
    /once its aliases are expanded/,
  ],
  ["an alias of itself", "mcpServers: &a {b: *a}", /nests deeper/],
  ["a great many aliases", `x-a: &a 1\nx-b:\n${lines(100_000, () => "- *a")}`, /aliases|values/],
  ["a great many values", `x-a: [${"1,".repeat(500_000)}]`, /values/],
  ["nested brackets", "[".repeat(900_000), /nests deeper/],
  ["nested mappings", '{"a":'.repeat(100_000), /nests deeper|values/],
  ["nested blocks", lines(1000, (n) => `${" ".repeat(n)}a:`), /nests deeper/],
  ["a great many unknown keys", lines(20_000, (n) => `k${n}: 1`), /unknown key/],
])("a config with %s is refused, within a small heap", async (_name, text, message) => {
  const { status, stderr } = await cli(["check", "--config", configFile(text)], SMALL_HEAP);
  expect(status).toBe(2);
  expect(stderr.length).toBeLessThan(50_000);
  expect(stderr).toMatch(message);
});

test("a schema whose references double at each step loads, and so does a large real one", async () => {
  const $defs = Object.fromEntries(
    Array.from({ length: 60 }, (_, n) => [
      `d${n}`,
      n ? { type: "object", properties: { a: { $ref: `#/$defs/d${n - 1}` }, b: { $ref: `#/$defs/d${n - 1}` } } } : {},
    ]),
  );
  const wide = {
    type: "object",
    properties: Object.fromEntries(
      Array.from({ length: 3000 }, (_, n) => [`field${n}`, { type: "string", description: "A field." }]),
    ),
  };
  for (const output of [{ $ref: "#/$defs/d59", $defs }, wide]) {
    expect(await play([{ answer: {} }], { output, code: {} })).toMatchObject({ ok: true });
  }
});

test("inputs past their limits are refused before they are read, and a pipe does not hang", async () => {
  const at = folder({ huge: "", half: "x".repeat(17 * 2 ** 20) });
  truncateSync(at("huge"), 2 ** 33);
  execFileSync("mkfifo", [at("pipe")]);
  const refusal = async (inputs) => (await play(["ok"], { task: { inputs } })).error.message;
  expect(await refusal([at("huge")])).toContain("over the limit of 20 MiB");
  expect(await refusal([at("half"), at("half")])).toContain("over the limit of 32 MiB");
  expect(await refusal(Array(257).fill(at("half")))).toContain("over the limit of 256");
  expect(await refusal([at("pipe")])).toContain("not a regular file");
});

test.each([
  [`//${"x".repeat(2 ** 20)}`, /over the limit of 1048576 characters/],
  ["let v = []; for (let n = 0; n < 500; n++) v = [v]; return v;", /nests deeper than 100/],
  ['return "x".repeat(7e7);', /over the limit of 64 MiB/],
  ["for (let n = 0; n < 20_000; n++) tools.never();", /too much waiting/],
])("a program past a limit is told so (%#)", async (code, message) => {
  const tools = [{ name: "never", callback: () => new Promise(() => {}) }];
  expect((await play([{ code }, "end"], { code: {}, options: { tools } })).told[0]).toMatch(message);
});

test("an answer too large for one MCP message is a coded error, the connection lives, and the journal has it", async () => {
  const llm = await model(({ prompt }) => ({ code: `finalAnswer(["x".repeat(${prompt})]);` }));
  const { call } = await host(configFile(agentFile("solo", llm.entry(), { code: {}, output: { type: "array" } })));
  const [, id] = /^invalid_answer: .*over the limit of 10 MiB.*agent runs show (\S+)/.exec(
    textOf(await call("solo", { prompt: "6e6" })),
  );
  expect((await call("solo", { prompt: "1" })).structuredContent).toEqual({ result: ["x"] });
  expect(JSON.parse((await cli(["runs", "show", id, "--json"])).stdout).output[0]).toHaveLength(6e6);
});

test("a request that is too large or too deep fails alone", async () => {
  const llm = await model(["fine"]);
  const server = rawHost(configFile(agentFile("solo", llm.entry(), { subagent: { inputSchema: {} } })));
  const request = (id, args) =>
    server.child.stdin.write(
      `{"jsonrpc":"2.0","id":${id},"method":"tools/call","params":{"name":"solo","arguments":${args}}}\n`,
    );
  request(1, `{"prompt":"${"x".repeat(7e7)}"}`);
  request(2, `{"prompt":"${"x".repeat(5e6)}"}`);
  request(3, `{"prompt":"x","data":${"[".repeat(100_000)}${"]".repeat(100_000)}}`);
  request(4, '{"prompt":"x","data":1}');
  const answers = () =>
    [1, 2, 3, 4].map((id) => JSON.stringify(server.messages().find((message) => message.id === id)));
  await expect
    .poll(answers)
    .toEqual(["64 MiB", "over the limit", "nests deeper", "fine"].map((words) => expect.stringContaining(words)));
});
