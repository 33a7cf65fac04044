import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { fixtureServer, folder } from "../../../support/files.mjs";
import { cli } from "../../../support/harness.ts";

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
