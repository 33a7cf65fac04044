import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { agentFile, folder } from "../../../support/files.mjs";
import { cli } from "../../../support/harness.ts";
import { homeAt } from "../../../support/host-home.ts";

/** A folder that is both the home and the project, with an agent in it. */
function setUp(files) {
  const at = folder({ "agent.yaml": agentFile("solo", { ref: "m", id: "x", type: "anthropic" }), ...files });
  const mcp = (...args) => cli(["mcp", ...args], { cwd: at(), env: homeAt(at()) });
  return { at, mcp, read: (file) => readFileSync(at(file), "utf8") };
}

const json = (key) =>
  `{\r\n  // mine\r\n  "${key}": {\r\n    "other": {\r\n      "command": "x"\r\n    }\r\n  }\r\n}\r\n`;

test.each([
  ["claude-code", ["--project"], ".mcp.json", json("mcpServers")],
  ["vscode", ["--file", "in/my.json"], "in/my.json", json("servers")],
  ["gemini-cli", ["--gateway"], ".gemini/settings.json", json("mcpServers")],
  ["opencode", [], ".config/opencode/opencode.jsonc", json("mcp")],
  ["codex", [], ".codex/config.toml", '# mine\n[mcp_servers.other]\ncommand = "x" # why\n'],
])("%s %j: uninstall undoes install after the agent's file is gone, with a backup", async (name, flags, file, text) => {
  const { at, mcp, read } = setUp({ [file]: text });
  await mcp("install", name, ...flags);
  const installed = read(file);
  rmSync(at("agent.yaml"));
  expect((await mcp("uninstall", name, ...flags)).status).toBe(0);
  expect(read(file)).toBe(text);
  const backups = readdirSync(dirname(at(file))).filter((each) => each.endsWith(".bak"));
  expect(backups.toSorted().map((each) => read(`${dirname(file)}/${each}`))).toEqual([text, installed]);
});

test("an agent whose file no longer loads is removed, and its gateway stays", async () => {
  const { at, mcp, read } = setUp();
  await mcp("install", "cursor", "--name", "renamed");
  await mcp("install", "cursor", "--gateway");
  writeFileSync(at("agent.yaml"), "models: [");
  await mcp("uninstall", "cursor");
  expect(Object.keys(JSON.parse(read(".cursor/mcp.json")).mcpServers)).toEqual(["solo-gateway"]);
});

const SERVERS = {
  solo: { command: "claude", args: ["mcp", "serve", "--config", "agent.yaml"] },
  first: { command: "agent", args: ["mcp", "serve", "--config=twice.yaml"] },
  second: { command: "C:\\node.exe", args: ["C:\\old\\.config\\bin.mjs", "mcp", "serve", "-c", "twice.yaml"] },
};

test.each([
  [["--name", "solo"], "does not run agent-tree"],
  [[], "These can be removed:\n  --name first"],
  [["--config", "twice.yaml"], "Choose one:\n  --name first  (mcp serve, twice.yaml)\n  --name second"],
  [["--name", "first", "--config", "other.yaml"], 'There is no agent named "first" for '],
  [["--name", "first", "--gateway"], 'There is no gateway named "first"'],
  [["--project", "--file", "x"], "cannot be used with"],
])("uninstall %j removes nothing, and says why", async (flags, why) => {
  const { at, mcp, read } = setUp({ ".cursor/mcp.json": { mcpServers: SERVERS } });
  const { status, stderr } = await mcp("uninstall", "cursor", ...flags);
  expect(stderr).toContain(why);
  expect(status).toBe(2);
  expect(JSON.parse(read(".cursor/mcp.json")).mcpServers).toEqual(SERVERS);
  expect(readdirSync(at(".cursor"))).toEqual(["mcp.json"]);
});

test("--name alone removes an entry of ours, whatever file it serves", async () => {
  const { mcp, read } = setUp({ ".cursor/mcp.json": { mcpServers: SERVERS } });
  await mcp("uninstall", "cursor", "--name", "second");
  expect(Object.keys(JSON.parse(read(".cursor/mcp.json")).mcpServers)).toEqual(["solo", "first"]);
});

test("a host without settings gets none", async () => {
  const { at, mcp } = setUp();
  expect((await mcp("uninstall", "codex")).stderr).toContain("add --project or --file");
  expect(readdirSync(at())).toEqual(["agent.yaml"]);
});
