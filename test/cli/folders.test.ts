import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { markdownAgent, save } from "../support/agent-folder.ts";
import { fixtureServer, folder } from "../support/files.mjs";
import { gateway } from "../support/gateway.ts";
import { cli, model } from "../support/harness.ts";

async function team(base = {}) {
  const llm = await model(({ system }) => system.split("\n")[0]);
  const at = folder({
    "team/reader.md": markdownAgent("reader", "tools: Read, Grep, WebSearch\nmodel: opus"),
    "team/writer.md": markdownAgent("writer", "tools: Write"),
    "base.yaml": { models: [llm.entry()], ...base },
  });
  const run = (...args) => cli([...args, "--config", "team", "--extends", "base.yaml"], { cwd: at() });
  return { at, run };
}

test("a gateway serves a folder, and its next search or program sees an edit", async () => {
  const { at } = await team();
  const { search, run } = await gateway(at("team"), { args: ["--extends", at("base.yaml")], cwd: at() });
  const ask = () => run('return tools.agents.reader({ prompt: "Go." });');
  expect(await ask()).toBe("You are reader.");
  save(at("team/reader.md"), markdownAgent("reader", "", "Edited."));
  expect(await ask()).toBe("Edited.");
  save(at("team/tester.md"), markdownAgent("tester"));
  expect(await search("tester")).toContain("The tester agent.");
  save(at("team/reader.md"), "");
  expect(await ask()).toBe("Edited.");
});

test("code, mcp list, inspect and call take a folder or one Markdown agent", async () => {
  const { at, run } = await team();
  expect((await run("code", 'return tools.agents.writer({ prompt: "Go." });')).stdout).toBe("You are writer.\n");
  expect((await run("mcp", "call", "agents.reader", '{"prompt": "Go."}')).stdout).toBe("You are reader.\n");
  expect((await cli(["mcp", "inspect", "-c", at("team")])).stdout).toContain("writer(");
  expect((await cli(["mcp", "list", "-c", at("team/reader.md")])).stdout).toBe(
    "agents (agent): 1 tool\n└─ reader: The reader agent.\n",
  );
});

test("check says what each agent of a folder got, and only a broken file is a problem", async () => {
  const { at, run } = await team();
  for (let count = 0; count < 20; count++) save(at(`team/${count}.md`), markdownAgent(`more${count}`));
  const { status, stdout, stderr } = await run("check");
  expect([status, stderr]).toEqual([0, "No problems found.\n"]);
  expect(stdout).toMatch(/reader \(reader.md\): Claude Code.*\n.*Model: openai\/openai-model\. .*"opus"/);
  expect(stdout).toMatch(/Passed over: .*WebSearch.*\n.*workspace: grep, read\n/);
  save(at("team/broken.yaml"), "subagent: [");
  expect(await run("check")).toMatchObject({ status: 2, stderr: expect.stringMatching(/1 problem:\n.*broken.yaml/) });
});

test("check starts a shared server once, reports a dead one once, and ends if the base lists the folder", async () => {
  const log = folder({ log: "" })("log");
  const mcpServers = {
    crm: fixtureServer("many", log, "1"),
    dead: { command: "no-such-command" },
    team: { agent: "team", extends: "base.yaml" },
  };
  const { at, run } = await team({ mcpServers });
  for (const name of ["reader", "writer"]) save(at(`team/${name}.md`), markdownAgent(name));
  const { stdout, stderr } = await run("check");
  expect(stdout).toContain("team.writer: shown elsewhere in this tree");
  expect(stderr).toMatch(/1 problem:\ndead: /);
  expect(readFileSync(log, "utf8")).toBe("start many\nend many\n");
});

test.each(["team", "team/reader.md", "a.toml", "flow.js"])("commands that edit servers refuse %s", async (config) => {
  const at = folder({
    "team/reader.md": markdownAgent("reader"),
    "a.toml": 'name = "a"\n',
    "flow.js": "export const meta = {};\n",
    "host.json": { mcpServers: { x: { command: "x" } } },
  });
  const contents = () =>
    readdirSync(at(), { recursive: true }).map((name) => name === "team" || readFileSync(at(name)));
  const before = contents();
  for (const args of [
    ["add", "x", "https://example.com/mcp"],
    ["remove", "x"],
    ["import", "./host.json"],
  ]) {
    const { status, stderr } = await cli(["mcp", ...args, "--config", config], { cwd: at() });
    expect([status, stderr]).toEqual([2, expect.stringContaining("so its servers cannot be edited")]);
  }
  expect(contents()).toEqual(before);
});

test("a workflow in a folder is a tool like the others, and check shows its phases", async () => {
  const { at, run } = await team();
  const meta = { name: "flow", description: "Flows.", phases: [{ title: "Find" }, { title: "Judge" }] };
  save(at("team/flow.js"), `export const meta = ${JSON.stringify(meta)};\nreturn args + "!";\n`);
  expect((await run("check")).stdout).toContain("Phases: Find, Judge.");
  expect((await run("mcp", "call", "agents.flow", '{"prompt": "Go"}')).stdout).toContain("Go!");
});

test("a gateway's next search finds an agent whose broken file has been corrected", async () => {
  const at = folder({ "agent.yaml": { mcpServers: { team: { agent: "team" } } }, "team/a.yaml": "subagent: [" });
  const { search } = await gateway(at("agent.yaml"));
  expect(await search()).toContain("Unavailable");
  save(at("team/a.yaml"), "subagent: {name: a, description: Now it loads.}");
  expect(await search("loads")).toContain("Now it loads.");
});
