import { readdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { expect, onTestFinished, test } from "vitest";
import { parseHostFile } from "../../../../src/config/hosts/files.ts";
import { agentFile, configFile, folder } from "../../../support/files.mjs";
import { cli, model } from "../../../support/harness.ts";

const APP_DATA = process.platform === "darwin" ? "Library/Application Support" : ".config";
const json = (key) =>
  `\uFEFF{\r\n\t// mine\r\n\t"${key}": { "other": { "command": "x" }, "solo": { "command": "old", "timeout": 5 }, }\r\n}\r\n`;
const TOML =
  'model = "m"\n\n[mcp_servers.solo]\ncommand = "old"\ntimeout = 5\n\n# mine\n[mcp_servers.other]\ncommand = "x"\n';

test.each([
  ["claude-desktop", `${APP_DATA}/Claude/claude_desktop_config.json`, "mcpServers", true],
  ["claude-code", ".claude.json", "mcpServers", false],
  ["cursor", ".cursor/mcp.json", "mcpServers", true],
  ["vscode", `${APP_DATA}/Code/User/mcp.json`, "servers", false],
  ["codex", ".codex/config.toml", "mcp_servers", true],
])(
  "%s: the entry answers from / with a bare environment, and the rest of the file is kept",
  async (name, file, key, detaches) => {
    const llm = await model(["hello"]);
    const config = configFile(agentFile("solo", llm.entry("openai", { api_key_env: "MY_KEY" })), {
      ".env": "MY_KEY=secret-12345678",
    });
    const original = file.endsWith(".toml") ? TOML : json(key);
    const home = folder({ [file]: original });
    const env = { HOME: home(), XDG_CONFIG_HOME: "", CODEX_HOME: "", CLAUDE_CONFIG_DIR: "" };
    for (const _twice of [1, 2]) {
      expect((await cli(["mcp", "install", name, "--config", config], { env })).status).toBe(0);
    }

    const text = readFileSync(home(file), "utf8");
    const { other, solo } = parseHostFile(file, text)[key];
    expect(other.command).toBe("x");
    expect(solo.timeout).toBe(5);
    expect(text).toContain("mine");
    expect(text).not.toContain("secret-");
    if (detaches) expect(solo.args).toContain("--detach-after");
    else expect(solo.args).not.toContain("--detach-after");
    const backups = readdirSync(dirname(home(file))).filter((each) => each.endsWith(".bak"));
    expect(backups.map((each) => readFileSync(home(dirname(file), each), "utf8"))).toEqual([original]);

    const client = new Client({ name, version: "1" });
    onTestFinished(() => client.close());
    await client.connect(new StdioClientTransport({ ...solo, cwd: "/", env: { ...solo.env, PATH: "/nonexistent" } }));
    expect(JSON.stringify(await client.callTool({ name: "solo", arguments: { prompt: "Hi." } }))).toContain("hello");
  },
);

test("--print changes nothing, a key that only the shell has is pointed out, and a broken file is left alone", async () => {
  const config = configFile(agentFile("solo", { ref: "m", id: "x", type: "anthropic" }));
  const home = folder({ ".cursor/mcp.json": '{\n"a": ' });
  const options = { env: { HOME: home(), ANTHROPIC_API_KEY: "secret-12345678" } };
  const printed = await cli(["mcp", "install", "cursor", "--config", config, "--print"], options);
  expect(JSON.parse(printed.stdout).mcpServers.solo.command).toBe(process.execPath);
  expect(printed.stderr).toMatch(/\.env[^]*ANTHROPIC_API_KEY/);
  expect(await cli(["mcp", "install", "cursor", "--config", config], options)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("left as it is: line 2"),
  });
  expect(readdirSync(home(".cursor"))).toEqual(["mcp.json"]);
});
