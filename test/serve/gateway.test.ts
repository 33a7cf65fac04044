import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { agentFile, configFile, fixtureServer, folder, object } from "../support/files.mjs";
import { CLI, descendants, host, model, play, textOf } from "../support/harness.ts";

async function gateway(config, options) {
  const { client, call, pid } = await host(config, { command: "gateway", ...options });
  return {
    client,
    pid,
    search: async (query) => textOf(await call("search_tools", { query })),
    run: async (code) => textOf(await call("execute_code", { code })),
  };
}

const newLog = () => {
  const file = folder({ log: "" })("log");
  return { file, lines: () => readFileSync(file, "utf8").split("\n").slice(0, -1) };
};

test("a host's own file works as it is: comments, other settings, a dead server and the gateway itself", async () => {
  const at = folder();
  const mcpServers = {
    crm: { ...fixtureServer("many", "", "1000"), autoApprove: [] },
    off: { command: "x", disabled: true },
    dead: { command: process.execPath, args: ["-e", "console.error('no token')"] },
    self: { command: process.execPath, args: [CLI, "mcp", "gateway", "--config", at("host.json")] },
    wrapped: { command: "/bin/sh", args: ["-c", `exec "$0" "$1" mcp gateway -c host.json`, process.execPath, CLI] },
  };
  writeFileSync(at("host.json"), `// settings\n${JSON.stringify({ globalShortcut: "", mcpServers })}`);
  const { client, search, run } = await gateway(at("host.json"));
  expect((await client.listTools()).tools.map(({ name }) => name)).toEqual(["search_tools", "execute_code"]);
  const tree = await search();
  expect(tree).toMatch(/^crm \(1,000 tools\)[^]*"dead"[^]*no token[^]*"wrapped"[^]*does not start itself/);
  expect(tree).not.toMatch(/"self"|"off"/);
  expect((await search("remove... no, delete the draft invoices")).split("\n")[2]).toContain(
    "delete_draft_invoice(args?: {",
  );
  expect(await search("crm.list_open_ticket")).toContain('"inputSchema":{"type":"object"');
  expect(
    await run(
      'const [best] = await search_tools({ query: "export paid order" });\nreturn tools[best.server][best.name]();',
    ),
  ).toBe("many export_paid_order");
  expect(await run("return tools.dead.anything();")).toMatch(/did not run[^]*no token/);
});

test("servers start on first use, lists come from disk, and a changed list is picked up", async () => {
  const log = newLog();
  const config = configFile({
    mcpServers: {
      a: fixtureServer("many", log.file, "3", "a"),
      b: fixtureServer("many", log.file, "3", "b"),
      odd: fixtureServer("odd"),
    },
  });
  const first = await gateway(config);
  await first.client.listTools();
  await first.run("return tools.a.list_open_invoice();");
  expect(log.lines()).toEqual(["start a"]);
  await first.search();
  await first.run("await tools.odd.grow();");
  expect(await first.run("return tools.odd.grown();")).toBe("new");
  await first.client.close();

  writeFileSync(log.file, "");
  const second = await gateway(config);
  expect(await second.search("b")).toContain("create_open_invoice");
  expect(await second.search("grown")).toContain("grown");
  expect(log.lines()).toEqual([]);
  await second.run("await tools.odd.delete();");
  expect(await second.search("odd")).not.toContain("grown");
});

test("at most 20 servers stay open, the least recently used goes first, and never one in use", async () => {
  const log = newLog();
  const mcpServers = Object.fromEntries(
    Array.from({ length: 23 }, (_, n) => [`s${n}`, fixtureServer("many", log.file, "1", `s${n}`)]),
  );
  const call = (n, args = "") => `tools.s${n}.list_open_invoice(${args})`;
  // With its clock stopped, no call times out, and a server that is slow to end is not killed before it logs that.
  const { run } = await gateway(configFile({ mcpServers }), { stoppedClock: true });
  await run(`await ${call(0)};`);
  const endings = [];
  const end = (ending) => endings.push(ending);
  run(`await Promise.all([${call(0, "{ waitMs: 3_600_000 }")}, ${call(1)}]);`).then(end, end);
  await expect.poll(log.lines).toContain("start s1");
  for (const n of [...Array.from({ length: 19 }, (_, at) => at + 1), 1, 20, 21, 22]) {
    expect(await run(`return ${call(n)};`)).toBe(`s${n} list_open_invoice`);
  }
  expect(log.lines().slice(20)).toEqual(["end s2", "start s20", "end s3", "start s21", "end s4", "start s22"]);
  expect(endings).toEqual([]);
});

test("an idle server closes, and starts again when it is wanted", async () => {
  const { run, pid } = await gateway(
    configFile({ pool: { idleTimeout: "300ms" }, mcpServers: { a: fixtureServer("many", "", "1", "a") } }),
  );
  expect(await run("return tools.a.list_open_invoice({ waitMs: 600 });")).toBe("a list_open_invoice");
  await expect.poll(() => descendants(pid).filter(({ command }) => command.includes("many.mjs"))).toEqual([]);
  expect(await run("return tools.a.list_open_invoice();")).toBe("a list_open_invoice");
});

test("an output schema from the config types a tool that declares none", async () => {
  const { run } = await gateway(
    configFile(
      {
        mcpServers: {
          odd: { ...fixtureServer("odd"), outputSchemas: { echo: "echo.json", delete: { type: "object" } } },
        },
      },
      { "echo.json": object({ note: { type: "string" } }) },
    ),
  );
  expect(await run('return (await tools.odd.echo({ note: "hi" })).note;')).toBe("hi");
  expect(await run("return (await tools.odd.echo()).nope;")).toContain("'nope' does not exist");
  expect(await run("return tools.odd.delete();")).toContain("answered with text");
});

test("state and files persist only by choice, and written files are listed", async () => {
  const config = configFile({ mcpServers: {} });
  const write =
    'globalThis.state ??= {}; globalThis.state.seen = new Map([["a", 1n]]); Deno.writeTextFileSync("out.csv", "1,2");';
  const read = 'return [globalThis.state?.seen.get("a"), [...Deno.readDirSync(".")].length];';
  const fresh = await gateway(config);
  const [, path] = /^Files written:\n(.*out.csv) \(3 bytes\)$/.exec(await fresh.run(write));
  expect(readFileSync(path, "utf8")).toBe("1,2");
  expect(await fresh.run(read)).toBe("[null,0]");
  const kept = await gateway(config, { args: ["--persist-state"] });
  await kept.run(write);
  await kept.run("for (;;) throw 1;");
  expect(await kept.run(read)).toBe('["1",1]');
});

test("a retried program does not pay again for its subagents", async () => {
  const llm = await model(["answer"]);
  const { run } = await gateway(
    configFile({ mcpServers: { kids: { agent: "kid.yaml" } } }, { "kid.yaml": agentFile("kid", llm.entry()) }),
  );
  const ask = 'await tools.kids.kid({ prompt: "x" })';
  await run(`${ask}; throw new Error("oops");`);
  expect(await run(`return ${ask};`)).toMatch(/^answer\n1 subagent call did not run again/);
  expect(llm.requests).toHaveLength(1);
  expect(await run(`return ${ask};`)).toBe("answer");
  expect(llm.requests).toHaveLength(2);
});

test.each([
  [1000, {}, true],
  [10, {}, false],
  [10, { discovery: true }, true],
  [1000, { discovery: false }, false],
])("an agent with %i tools and %j searches: %s", async (count, code, searches) => {
  const run = await play(
    [
      {
        calls: [{ name: "search_tools", arguments: { query: "merge invoice" } }],
        code: "return tools.crm.merge_open_invoice();",
      },
      "end",
    ],
    { code, mcpServers: { crm: fixtureServer("many", "", String(count)) } },
  );
  expect(run.requests[1].results).toEqual([
    expect.stringContaining(searches ? "merge_open_invoice(" : "There is no tool"),
    "many merge_open_invoice",
  ]);
  const { description } = run.requests[0].tools.at(-1);
  if (searches) expect(description).not.toContain("merge_open_invoice(");
  else expect(description).toContain("merge_open_invoice(");
});

test("state persists within one run and not into the next", async () => {
  const count = { code: "return (state.n = (state.n ?? 0) + 1);" };
  for (const _run of [1, 2]) {
    expect((await play([count, count, "end"], { code: { persistState: true } })).told).toEqual(["1", "2"]);
  }
});
