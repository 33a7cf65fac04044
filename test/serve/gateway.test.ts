import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { agentFile, configFile, fixtureServer, folder, object } from "../support/files.mjs";
import { CLI, model } from "../support/harness.ts";
import { gateway } from "../support/gateway.ts";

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
  const [, path] = /^Files written:\n(.*out.csv) \(3 bytes\)$/m.exec(await fresh.run(write));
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
