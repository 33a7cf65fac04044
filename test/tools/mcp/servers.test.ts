import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { byModelName } from "../../../src/tools/names.ts";
import { fixtureServer, folder, freePort, npmServer } from "../../support/files.mjs";
import { play } from "../../support/harness.ts";

const odd = (more = {}, ...args) => ({ odd: { ...fixtureServer("odd", ...args), ...more } });
const calling = (...calls) => [
  { calls: calls.map((call) => (typeof call === "string" ? { name: call } : call)) },
  "end",
];

test("the real filesystem and everything servers work directly and from code", async () => {
  const at = folder({ "a.txt": "alpha" });
  const mcpServers = { files: npmServer("server-filesystem", at()), all: npmServer("server-everything") };
  const direct = await play(
    calling(
      { name: "files__read_text_file", arguments: { path: at("a.txt") } },
      { name: "all__get-sum", arguments: { a: 2, b: 3 } },
      "all__get-tiny-image",
    ),
    { mcpServers, type: "anthropic" },
  );
  expect(direct.requests[1]).toMatchObject({
    results: ["alpha", expect.stringContaining("5"), expect.any(String)],
    media: ["image/png"],
  });

  const code = `const { content } = await tools.files.read_text_file({ path: ${JSON.stringify(at("a.txt"))} });
    const weather = await tools.all["get-structured-content"]({ location: "Chicago" });
    const image = await tools.all["get-tiny-image"].raw();
    return [content, typeof weather.temperature, await tools.all.echo({ message: "[1]" }), image.content.some((part) => part.type === "image")];`;
  const coded = await play([{ code }, "end"], { mcpServers, code: {} });
  expect(coded.told).toEqual(['["alpha","number","Echo: [1]",true]']);
});

test.each([
  ["http", "streamableHttp", "/mcp"],
  ["sse", "sse", "/sse"],
])("a real server is reached over %s", async (type, mode, path) => {
  const port = await freePort();
  const { command, args } = npmServer("server-everything", mode);
  const server = spawn(command, args, { env: { PORT: String(port) } });
  onTestFinished(() => void server.kill());
  let said = "";
  server.stderr.on("data", (text) => (said += text));
  await expect.poll(() => said).toContain(String(port));
  const run = await play(calling({ name: "web__echo", arguments: { message: "hi" } }), {
    mcpServers: { web: { type, url: `http://127.0.0.1:${port}${path}` } },
  });
  expect(run.told).toEqual(["Echo: hi"]);
});

test("an old-era server is started once, and stays warm across runs", async () => {
  const log = folder()("log");
  const run = await play(calling("odd__delete"), { mcpServers: odd({}, log) });
  await runAgent(run.agent, { prompt: "Again." });
  expect(readFileSync(log, "utf8")).toBe("start\ncall delete\ncall delete\n");
});

test("a server of the new era alone is reached", async () => {
  expect((await play(calling("m__era"), { mcpServers: { m: fixtureServer("modern", "only") } })).told).toEqual([
    "modern",
  ]);
});

test("awkward and repeated names are all callable, directly and from code", async () => {
  const mcpServers = {
    ...odd({ env: { WHO: "odd" } }),
    "my server": { ...fixtureServer("odd"), env: { WHO: "mine" }, enabledTools: ["search"] },
  };
  const wanted = ["123456", "deleted", "dash", "dot", "underscore", "found by odd", "found by mine"];
  const pick = ({ tools }) =>
    tools.filter(({ name }) => /list|delete|2fa|search/.test(name)).map(({ name }) => ({ name }));
  const direct = await play((request) => (request.turn ? "end" : { calls: pick(request) }), {
    mcpServers,
    type: "anthropic",
  });
  expect(direct.requests[1].results).toEqual(wanted);
  const code = `const { odd } = tools;
    return Promise.all([odd["2fa"](), odd.delete(), odd["list-items"](), odd["list.items"](), odd.list_items(), odd.search(), tools["my server"].search()]);`;
  expect((await play([{ code }, "end"], { mcpServers, code: {} })).told).toEqual([JSON.stringify(wanted)]);
});

test("names past 64 characters, and names that would meet, stay distinct", () => {
  const tools = [
    ["a__b", "c"],
    ["a", "b__c"],
    ["s", `${"x".repeat(70)}1`],
    ["s", `${"x".repeat(70)}2`],
  ].map(([server, name]) => ({ server, name }));
  const names = [...byModelName(tools).keys()];
  expect(names).toEqual(tools.map(() => expect.stringMatching(/^[\w-]{1,64}$/)));
});

test("a filtered tool is neither offered nor callable from code", async () => {
  const run = await play([{ code: "return typeof (tools.odd as any).delete" }, "end"], {
    mcpServers: odd({ disabledTools: ["delete"] }),
    code: { excludedTools: ["odd.echo", "fail"] },
  });
  expect(run.told).toEqual(["undefined"]);
  expect(run.requests[0].tools.map(({ name }) => name)).toEqual(["odd__echo", "odd__fail", "execute_code"]);
  expect(run.requests[0].tools[2].description).not.toMatch(/echo\(|delete\(/);
});

test("every kind of result reaches the model", async () => {
  const run = await play(calling("odd__counted", "odd__mixed", "odd__nothing", "odd__large"), { mcpServers: odd() });
  const [counted, mixed, nothing, large] = run.requests[1].results;
  expect(counted).toBe('4 items\n{"items":["a","b","c","d"]}');
  expect(mixed).toMatch(/one\ntwo[^]*file:\/\/\/a.txt[^]*hologram/);
  expect(run.requests[1].media).toEqual(["image/png"]);
  expect(nothing).toBe("(no output)");
  expect(large).toMatch(
    /^startx+\n\[… \d+ of 5000008 characters left out …\]\nx+end\n\[The whole result has 1 line. .*read_more/,
  );
});

test("a program gets all of a large result, and one past the limit fails alone", async () => {
  const code = `console.log((await tools.odd.large({ megabytes: 12 })).length);
    await tools.odd.large({ megabytes: 70 }).catch((error) => console.log(error.message));
    return tools.odd.delete();`;
  expect((await play([{ code }, "end"], { mcpServers: odd(), code: {} })).told[0]).toMatch(
    /^12000008\n.*over the limit of 64 MiB.*\ndeleted$/,
  );
});

test("a server that dies in a call reports its stderr, and is started again for the next", async () => {
  const run = await play([{ calls: [{ name: "odd__crash" }] }, ...calling("odd__delete")], { mcpServers: odd() });
  expect(run.told).toEqual([expect.stringMatching(/exited with status 3[^]*segment on fire/), "deleted"]);
});

test.each([
  [
    { command: process.execPath, args: ["-e", "console.error('bad token'); process.exit(2)"] },
    /exited with status 2[^]*bad token/,
  ],
  [{ command: "no-such-command" }, /"no-such-command" was not found.*PATH \(/],
  [{ command: "x", env: { T: "${UNSET_TOKEN}" } }, /UNSET_TOKEN is not set/],
])("a server that cannot start fails the run with the reason: %j", async (server, message) => {
  const run = await play(["end"], { mcpServers: { bad: server } });
  expect(run.error).toEqual({ code: "server_unavailable", message: expect.stringMatching(message) });
});

test("a call past the server's timeout is cancelled, and the model is told", async () => {
  const log = folder()("log");
  const run = await play(calling("odd__hang"), { mcpServers: odd({ timeout: "200ms" }, log) });
  expect(run.told[0]).toContain("mcpServers.odd.timeout");
  await expect.poll(() => readFileSync(log, "utf8")).toContain("cancelled");
});

test("arguments with spaces and shell syntax arrive intact, in the file's folder", async () => {
  const run = await play(calling("odd__argv"), { mcpServers: odd({}, "", 'a "b" $(c) & d') });
  expect(JSON.parse(run.told[0])).toEqual([expect.stringContaining("f "), "", 'a "b" $(c) & d']);
});

test("a changed tool list is used from the next run on", async () => {
  const run = await play(calling("odd__grow"), { mcpServers: odd() });
  await runAgent(run.agent, { prompt: "Again." });
  const offered = run.requests.map(({ tools }) => tools.map(({ name }) => name));
  expect(offered[0]).not.toContain("odd__grown");
  expect(offered[1]).not.toContain("odd__grown");
  expect(offered[2]).toContain("odd__grown");
});
