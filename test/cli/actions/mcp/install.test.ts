import { readdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { expect, onTestFinished, test } from "vitest";
import { parseHostFile } from "../../../../src/config/hosts/files.ts";
import { agentFile, configFile, folder, ownProcess } from "../../../support/files.mjs";
import { cli, model } from "../../../support/harness.ts";
import { homeAt } from "../../../support/host-home.ts";

const APP_DATA = process.platform === "darwin" ? "Library/Application Support" : ".config";
const json = (key) =>
  `\uFEFF{\r\n\t// mine\r\n\t"${key}": { "other": { "command": "x" }, "solo": { "command": "old", "theirs": 5 }, }\r\n}\r\n`;
const TOML =
  'model = "m"\n\n[mcp_servers.solo]\ncommand = "old"\ntheirs = 5\n\n# mine\n[mcp_servers.other]\ncommand = "x"\n';

test.each([
  ["claude-desktop", `${APP_DATA}/Claude/claude_desktop_config.json`, "mcpServers", true],
  ["claude-code", ".claude.json", "mcpServers", false],
  ["cursor", ".cursor/mcp.json", "mcpServers", true],
  ["vscode", `${APP_DATA}/Code/User/mcp.json`, "servers", false],
  ["codex", ".codex/config.toml", "mcp_servers", false],
  ["gemini-cli", ".gemini/settings.json", "mcpServers", false],
  ["opencode", ".config/opencode/opencode.jsonc", "mcp", false],
])(
  "%s: the entry answers from / with a bare environment, and the rest of the file is kept",
  async (name, file, key, detaches) => {
    const llm = await model(["hello"]);
    const config = configFile(agentFile("solo", llm.entry("openai", { api_key_env: "MY_KEY" })), {
      ".env": "MY_KEY=secret-12345678",
    });
    const original = file.endsWith(".toml") ? TOML : json(key);
    const home = folder({ [file]: original });
    const env = homeAt(home());
    for (const _twice of [1, 2]) {
      expect((await cli(["mcp", "install", name, "--config", config], { env })).status).toBe(0);
    }

    const text = readFileSync(home(file), "utf8");
    const { other, solo } = parseHostFile(file, text)[key];
    expect(other.command).toBe("x");
    expect(solo.theirs).toBe(5);
    expect(text).toContain("mine");
    expect(text).not.toContain("secret-");
    const [command, ...args] = [solo.command, solo.args ?? []].flat();
    expect(args.includes("--detach-after")).toBe(detaches);
    const backups = readdirSync(dirname(home(file))).filter((each) => each.endsWith(".bak"));
    expect(backups.map((each) => readFileSync(home(dirname(file), each), "utf8"))).toEqual([original]);

    const client = new Client({ name, version: "1" });
    onTestFinished(() => client.close());
    await client.connect(
      new StdioClientTransport({
        command,
        args,
        cwd: "/",
        env: { ...(solo.env ?? solo.environment), PATH: "/nonexistent" },
      }),
    );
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

const SCRIPTED = { ref: "m", type: "scripted", script: "./replies.yaml" };
const REPLIES = { "replies.yaml": [{ text: "hello" }] };
const scripted = (settings, files) => configFile(agentFile("solo", SCRIPTED, settings), { ...REPLIES, ...files });
const settingsIn = (file) => parseHostFile(file, readFileSync(file, "utf8"));

const install = (hostName, config, flags = [], { home = folder(), cwd, env } = {}) =>
  cli(["mcp", "install", hostName, "--config", config, ...flags], { cwd, env: { ...homeAt(home()), ...env } });

test.each([
  ["claude-code", ".mcp.json", "mcpServers"],
  ["cursor", ".cursor/mcp.json", "mcpServers"],
  ["vscode", ".vscode/mcp.json", "servers"],
  ["codex", ".codex/config.toml", "mcp_servers"],
  ["gemini-cli", ".gemini/settings.json", "mcpServers"],
  ["opencode", "opencode.json", "mcp"],
])("%s: --project writes %s in the working directory, and nothing at home", async (hostName, file, key) => {
  const [home, project] = [folder(), folder()];
  await install(hostName, scripted(), ["--project"], { home, cwd: project() });
  expect(Object.keys(settingsIn(project(file))[key])).toEqual(["solo"]);
  expect(readdirSync(home())).toEqual([]);
});

test.each([
  ["claude-desktop", ["--project"], "has no settings for a project"],
  ["cursor", ["--project", "--file", "x.json"], "cannot be used with"],
  ["cursor", ["--workspace", "missing"], "is not a folder"],
  ["cursor", ["--name", ""], "--name is empty"],
  ["gemini", [], "gemini-cli"],
])("%s %j is refused", async (hostName, flags, why) => {
  const { status, stderr } = await install(hostName, scripted(), flags, { cwd: folder()() });
  expect(stderr).toContain(why);
  expect(status).toBe(2);
});

test("--gateway needs no subagent section, and its entry starts, with the workspace as an absolute path", async () => {
  const at = folder({ "my tools.yaml": { mcpServers: {} }, "project/a": "" });
  const flags = ["--gateway", "--workspace", "project", "--print"];
  const { stdout } = await install("cursor", "my tools.yaml", flags, { cwd: at() });
  const entry = JSON.parse(stdout).mcpServers["my-tools-gateway"];
  expect(entry.args.slice(1)).toEqual([
    "mcp",
    "gateway",
    "--config",
    at("my tools.yaml"),
    "--workspace",
    at("project"),
  ]);
  const client = new Client({ name: "cursor", version: "1" });
  onTestFinished(() => client.close());
  await client.connect(new StdioClientTransport({ ...entry, cwd: "/" }));
  expect((await client.listTools()).tools.map(({ name }) => name)).toEqual(["search_tools", "execute_code"]);
});

test("an older Codex entry that detaches gets a timeout that covers the tree's limit and approvals", async () => {
  const config = scripted({ limits: { timeout: "2h" } });
  const args = JSON.stringify(["/old/.config/bin.mjs", "mcp", "serve", "--config", config, "--detach-after", "50s"]);
  const home = folder({ ".codex/config.toml": `[mcp_servers.solo]\ncommand = "node"\nargs = ${args}\n` });
  const { stderr } = await install("codex", config, [], { home });
  const { solo } = settingsIn(home(".codex/config.toml")).mcp_servers;
  expect(solo.tool_timeout_sec).toBe(14 * 3600);
  expect(solo.args).not.toContain("--detach-after");
  expect(stderr).not.toContain("warning");
});

test.each([
  [undefined, 12.5 * 3_600_000],
  ["24d12h", 2 ** 31 - 1],
])("with limits.timeout %s, Gemini CLI's timeout is %d ms", async (timeout, expected) => {
  const { stdout } = await install("gemini-cli", scripted({ limits: { timeout } }), ["--print"]);
  expect(JSON.parse(stdout).mcpServers.solo.timeout).toBe(expected);
});

test("opencode's entry is updated in whichever of its files has it", async () => {
  const home = folder({
    ".config/opencode/opencode.jsonc": "{}",
    ".config/opencode/opencode.json": { mcp: { solo: { type: "remote", url: "http://127.0.0.1:1", enabled: false } } },
  });
  const { stderr } = await install("opencode", scripted(), [], { home });
  expect(settingsIn(home(".config/opencode/opencode.json")).mcp.solo.type).toBe("local");
  expect(settingsIn(home(".config/opencode/opencode.jsonc"))).toEqual({});
  expect(stderr).toContain("replaces another entry");
  expect(stderr).toContain("is turned off");
});

const KID = { "kid.yaml": agentFile("kid", SCRIPTED, { workspace: {}, mcpServers: { up: { agent: "agent.yaml" } } }) };
const kidWith = (...flags) => ({ command: "agent", args: [...ownProcess("kid.yaml").args, ...flags] });

test.each([
  ["its own workspace", { workspace: {} }, "solo"],
  ["a root that only the shell sets", { workspace: { root: "${SHELL_ROOT:-}" } }, "solo"],
  ["a subagent's workspace", { mcpServers: { kid: { agent: "kid.yaml" } } }, "kid"],
  ["the workspace of a subagent in its own process", { mcpServers: { kid: kidWith() } }, "kid"],
])("Claude Desktop takes an agent with %s, and a warning names --workspace", async (_what, settings, name) => {
  const { status, stderr } = await install("claude-desktop", scripted(settings, KID), [], { env: { SHELL_ROOT: "." } });
  expect(stderr).toContain(`no workspace for: ${name}. Install again with --workspace DIR`);
  expect(status).toBe(0);
});

test.each([
  ["claude-desktop", { workspace: {} }, ["--workspace", "."]],
  ["claude-desktop", { workspace: { root: "." }, mcpServers: { kid: { agent: "kid.yaml" } } }, []],
  ["claude-desktop", { mcpServers: { kid: kidWith("--workspace", ".") } }, []],
  ["cursor", { workspace: {} }, []],
])("%s has a workspace for %j %j, so there is no warning", async (hostName, settings, flags) => {
  const { stderr } = await install(hostName, scripted(settings, KID), flags);
  expect(stderr).toMatch(/^Added/);
});

test.each([
  ["claude-code", ["ANTHROPIC_API_KEY", "ANTHROPIC_BASE_URL"]],
  ["opencode", ["ANTHROPIC_API_KEY", "ANTHROPIC_BASE_URL"]],
  ["gemini-cli", ["ANTHROPIC_BASE_URL"]],
  ["codex", []],
])("%s will pass on, over .env, the shell's %j", async (hostName, names) => {
  const config = scripted({}, { ".env": "ANTHROPIC_API_KEY=file\nANTHROPIC_BASE_URL=http://127.0.0.1:1" });
  const env = { ANTHROPIC_API_KEY: "shell", ANTHROPIC_BASE_URL: "http://127.0.0.1:2" };
  const { stderr } = await install(hostName, config, [], { env });
  expect(stderr.match(/\w+(?= in .* is ignored)/g) ?? []).toEqual(names);
});

test("installing again without --workspace says that it is gone", async () => {
  const [config, options] = [scripted(), { env: homeAt(folder()()) }];
  await install("cursor", config, ["--workspace", folder()()], options);
  expect((await install("cursor", config, [], options)).stderr).toContain("the earlier entry had --workspace");
});
