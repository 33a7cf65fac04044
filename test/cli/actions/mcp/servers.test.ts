import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { loadConfig } from "../../../../src/config/load.ts";
import { fixtureServer, folder } from "../../../support/files.mjs";
import { cli } from "../../../support/harness.ts";
import { homeAt } from "../../../support/host-home.ts";

test("list, inspect and call work on a file with only servers", async () => {
  const cwd = folder({
    "agent.yaml": { mcpServers: { odd: fixtureServer("odd"), dead: { command: "no-such-command" } } },
  })();
  const mcp = (...args) => cli(["mcp", ...args], { cwd });
  expect((await mcp("list")).stdout).toMatch(/odd \(stdio\): 17 tools[^]*dead \(stdio\): .*not found/);
  expect((await mcp("inspect", "odd.counted")).stdout).toContain("counted(): Promise<{ items: string[] }>;");
  expect((await mcp("call", "odd.list.items")).stdout).toBe("dot\n");
  expect(await mcp("call", "odd.fail")).toMatchObject({ status: 1, stdout: "" });
  expect(await mcp("call", "odd.ecko")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Did you mean "odd.echo"'),
  });
});

test("add and remove keep comments, line ends and unexpanded variables", async () => {
  const original = '# mine\r\nmcpServers:\r\n  # first\r\n  a: {command: x, env: {T: "${TOKEN}"}} # why\r\n';
  const at = folder({ "agent.yaml": original });
  const mcp = (...args) => cli(["mcp", ...args], { cwd: at(), env: { TOKEN: "expanded-secret" } });
  await mcp("add", "b", "-e", "KEY=${TOKEN}", "--", "npx", "-y", "a: b", "--config");
  await mcp("add", "c", "https://example.invalid/mcp", "-H", "Authorization: Bearer ${TOKEN}");
  expect(parse(readFileSync(at("agent.yaml"), "utf8")).mcpServers).toMatchObject({
    b: { command: "npx", args: ["-y", "a: b", "--config"], env: { KEY: "${TOKEN}" } },
    c: { headers: { Authorization: "Bearer ${TOKEN}" } },
  });
  expect((await mcp("add", "b", "--", "y")).status).toBe(2);
  for (const name of ["b", "c"]) await mcp("remove", name);
  expect(readFileSync(at("agent.yaml"), "utf8")).toBe(original);
});

test("import reads each host's file, comments and placeholders included", async () => {
  const at = folder({
    ".cursor/mcp.json":
      '{"mcpServers": {"cursor": {"url": "https://example.invalid/sse", "headers": {"X": "${env:X}"}}}}',
    ".vscode/mcp.json":
      '{\n// note\n"inputs": [], "servers": {"code": {"type": "stdio", "command": "x", "args": ["${workspaceFolder}", "${input:api-key}"],},}}',
    "desktop.json": Buffer.from(
      '\uFEFF{"mcpServers": {"desktop": {"command": "y"}, "code": {"command": "other"}}}',
      "utf16le",
    ),
  });
  const home = folder({
    ".claude.json": {
      mcpServers: { user: { type: "http", url: "https://example.invalid" } },
      projects: { [at()]: { mcpServers: { local: { command: "z" } } } },
    },
  });
  for (const source of [".cursor/mcp.json", ".vscode/mcp.json", "desktop.json", "claude-code"]) {
    expect(
      (await cli(["mcp", "import", source], { cwd: at(), env: { HOME: home(), CLAUDE_CONFIG_DIR: "" } })).status,
    ).toBe(0);
  }
  expect(parse(readFileSync(at("agent.yaml"), "utf8")).mcpServers).toEqual({
    cursor: { type: "sse", url: "https://example.invalid/sse", headers: { X: "${X}" } },
    code: { command: "x", args: [at(), "${API_KEY}"] },
    desktop: { command: "y" },
    user: { url: "https://example.invalid" },
    local: { command: "z" },
  });
});

async function imported(hostName, files) {
  const at = folder(files);
  const options = { cwd: at(), env: homeAt(at()) };
  const { stderr } = await cli(["mcp", "import", hostName], options);
  const { mcpServers } = parse(readFileSync(at("agent.yaml"), "utf8"));
  // What was written must load.
  expect(loadConfig(at("agent.yaml")).servers).toHaveLength(Object.keys(mcpServers).length);
  return { mcpServers, stderr };
}

test("import reads Gemini CLI's addresses, variables and filters, and never widens a filter", async () => {
  const { mcpServers, stderr } = await imported("gemini-cli", {
    ".gemini/settings.json": {
      mcp: { excluded: ["off"] },
      mcpServers: {
        local: { command: "x", env: { T: "$MY_T" }, timeout: 3000, trust: true, excludeTools: ["rm"] },
        remote: {
          httpUrl: "https://example.invalid/sse",
          includeTools: ["a", "b"],
          excludeTools: ["b"],
          oauth: { enabled: true, clientId: "id", scopes: ["r", "w"], tokenUrl: "https://example.invalid" },
        },
        toolless: { command: "x", includeTools: ["a"], excludeTools: ["a"] },
        off: { command: "x" },
      },
    },
  });
  expect(mcpServers).toEqual({
    local: { command: "x", env: { T: "${MY_T}" }, timeout: "3000ms", disabledTools: ["rm"] },
    remote: { url: "https://example.invalid/sse", enabledTools: ["a"], oauth: { clientId: "id", scope: "r w" } },
  });
  expect(stderr).toContain('"oauth.tokenUrl" has no meaning here');
});

test("import merges opencode's files, and says which server it cannot take", async () => {
  const { mcpServers, stderr } = await imported("opencode", {
    "opencode/a folder named like the host": "",
    ".config/opencode/opencode.json": {
      mcp: {
        local: { type: "local", command: ["npx", "-y", "x"], environment: { T: "{env:MY_T}" }, enabled: true },
        off: { type: "local", command: ["x"] },
        filed: { type: "local", command: ["x"], environment: { T: "{file:~/token}" } },
      },
    },
    ".config/opencode/opencode.jsonc": `// note
      {"mcp": {"off": {"enabled": false}, "remote": {"type": "remote", "url": "https://example.invalid", "oauth": false},}}`,
  });
  expect(mcpServers).toEqual({
    local: { command: "npx", args: ["-y", "x"], env: { T: "${MY_T}" } },
    remote: { url: "https://example.invalid" },
  });
  expect(stderr).toContain("filed: it has a {file:PATH}");
});
