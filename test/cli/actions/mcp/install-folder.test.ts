import { readFileSync, rmSync } from "node:fs";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { expect, onTestFinished, test } from "vitest";
import { parseHostFile } from "../../../../src/config/hosts/files.ts";
import { agentFile, folder } from "../../../support/files.mjs";
import { cli, model, textOf } from "../../../support/harness.ts";
import { homeAt } from "../../../support/host-home.ts";
import { markdownAgent } from "../../../support/served-folder.ts";

const KEY = { ANTHROPIC_API_KEY: "secret-12345678" };
const PROXIES = ["http_proxy", "https_proxy", "all_proxy", "no_proxy"].flatMap((name) => [name, name.toUpperCase()]);
const NO_PROXIES = Object.fromEntries([...PROXIES, "NODE_EXTRA_CA_CERTS"].map((name) => [name, undefined]));
const SHOP = { "shop/.claude/agents/fixer.md": markdownAgent("fixer") };

/** A home folder with these files, and commands for Codex that are run in its `shop`. */
function codexAt(files) {
  const home = folder({ ...SHOP, ...files });
  const run = (verb, config, flags = [], env = {}) =>
    cli(["mcp", verb, "codex", "--config", config, ...flags], {
      cwd: home("shop"),
      env: { ...homeAt(home()), ...NO_PROXIES, ...env },
    });
  const text = () => readFileSync(home(".codex/config.toml"), "utf8");
  return { home, run, text, entries: () => parseHostFile("config.toml", text()).mcp_servers ?? {} };
}

test.each([
  ["shop/.claude/agents", [], "shop-agents"],
  ["shop/.claude/agents", ["--gateway"], "shop-agents-gateway"],
  ["my shop/agents", [], "my-shop-agents"],
  ["shop/reviewers", [], "reviewers"],
  [".claude/agents", [], "claude-agents"],
])("the entry for ~/%s %j is named %s", async (path, flags, name) => {
  const { home, run, entries } = codexAt({ [`${path}/a.md`]: markdownAgent("a") });
  await run("install", home(path), flags, KEY);
  expect(Object.keys(entries())).toEqual([name]);
});

test.each([
  ["a.toml", 'name = "tidy"\ndescription = "Tidies."\ndeveloper_instructions = "Tidy."\n', "tidy"],
  ["a.js", 'export const meta = { name: "sweep", description: "Sweeps." };\nreturn agent("Sweep.");', "sweep"],
])("the entry for %s has its tool's name and its key, and can be removed", async (file, text, name) => {
  const { run, entries } = codexAt({ [`shop/${file}`]: text });
  await run("install", file, [], KEY);
  expect(entries()[name].env_vars).toContain("ANTHROPIC_API_KEY");
  await run("uninstall", file);
  expect(entries()).toEqual({});
});

test("two folders that would have one name both stay, and each is removed by its path", async () => {
  const { home, run, entries } = codexAt({ "shop/.github/agents/a.agent.md": markdownAgent("a") });
  for (const path of [".claude/agents", ".github/agents", ".github/agents/"]) await run("install", path, [], KEY);
  expect(Object.keys(entries())).toEqual(["shop-agents", "shop-agents-2"]);
  rmSync(home("shop/.claude"), { recursive: true });
  await run("uninstall", ".claude/agents/");
  expect(Object.keys(entries())).toEqual(["shop-agents-2"]);
});

test.each([
  [".claude/agents", "shop-agents"],
  [".claude/agents/fixer.md", "fixer"],
])("the entry for %s answers from /, with the base, the model and the workspace it was given", async (path, name) => {
  const llm = await model(["hello"]);
  const { home, run, entries } = codexAt({ "shop/base.yaml": { models: [llm.entry(), llm.entry("anthropic")] } });
  await run("install", path, ["--extends", "base.yaml", "--model", "anthropic", "--workspace", "."]);
  const { command, args, env } = entries()[name];
  expect(args.slice(-6)).toEqual([
    "--extends",
    home("shop/base.yaml"),
    "--model",
    "anthropic",
    "--workspace",
    home("shop"),
  ]);
  const client = new Client({ name: "codex", version: "1" });
  onTestFinished(() => client.close());
  await client.connect(new StdioClientTransport({ command, args, env, cwd: "/" }));
  expect(textOf(await client.callTool({ name: "fixer", arguments: { prompt: "Hi." } }))).toBe("hello");
  expect(llm.requests[0].wire).toBe("anthropic");
  expect((await run("install", path, [], KEY)).stderr).toMatch(/had --extends[^]*had --model/);
});

test("Codex is told to pass on the key that is in use by name, with its base URL, and no other key", async () => {
  const { run, text, entries } = codexAt();
  const { stderr } = await run("install", ".claude/agents", [], { ...KEY, GROQ_API_KEY: "secret-87654321" });
  expect(entries()["shop-agents"].env_vars).toEqual(["ANTHROPIC_API_KEY", "ANTHROPIC_BASE_URL"]);
  expect(text()).not.toContain("secret-");
  expect(stderr).toContain("pass on ANTHROPIC_API_KEY by name");
  expect(stderr).not.toContain("warning");
});

test("it passes on a subagent's key too, a proxy, and the variables that the user had listed", async () => {
  const scripted = { ref: "m", type: "ollama", id: "x" };
  const { run, entries } = codexAt({
    "shop/lead.yaml": agentFile("lead", scripted, { mcpServers: { kid: { agent: "kid.yaml" } } }),
    "shop/kid.yaml": agentFile("kid", { ref: "m", type: "groq", id: "x", api_key_env: "KID_KEY" }),
    ".codex/config.toml": '[mcp_servers.lead]\ncommand = "old"\nenv_vars = ["MINE"]\n',
  });
  await run("install", "lead.yaml", [], { KID_KEY: "secret-12345678", HTTPS_PROXY: "http://127.0.0.1:1" });
  expect(entries().lead.env_vars).toEqual(["MINE", "KID_KEY", "HTTPS_PROXY"]);
});

test("a key in the project's .env is left to that file", async () => {
  const { run, entries } = codexAt({ "shop/.env": "ANTHROPIC_API_KEY=secret-of-the-file" });
  expect((await run("install", ".claude/agents", [], KEY)).stderr).not.toContain("warning");
  expect(entries()["shop-agents"].env_vars).toBeUndefined();
});

test.each([
  ["codex", {}],
  ["cursor", KEY],
])("%s with the shell's %j would have no key, and is told which file to put it in", async (hostName, env) => {
  const home = folder(SHOP);
  const { stderr } = await cli(["mcp", "install", hostName, "--config", home("shop/.claude/agents")], {
    env: { ...homeAt(home()), ...env },
  });
  expect(stderr).toContain(`${hostName} will lack a variable: put what is needed in ${home("shop/.env")}.`);
});

test.each([
  [20, false],
  [21, true],
])("for %d agents, --gateway is suggested: %s", async (length, isSuggested) => {
  const files = Array.from({ length }, (_, at) => [`shop/many/a${at}.md`, markdownAgent(`a${at}`)]);
  const { stderr } = await codexAt(Object.fromEntries(files)).run("install", "many", [], KEY);
  expect(stderr).toContain(`with ${length} agents`);
  expect(stderr.includes("--gateway")).toBe(isSuggested);
});
