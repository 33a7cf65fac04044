import { readFileSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { agentFile, COUNT, fixtureServer, folder, ownProcess, project } from "../support/files.mjs";
import { cli, model } from "../support/harness.ts";

test("a program comes as an argument, a file or stdin, with a payload and a folder", async () => {
  const at = folder({ "p.ts": Buffer.from("\uFEFFreturn payload.n * 2;\r\n", "utf16le"), "work/in.txt": "in" });
  const run = (args, input) => cli(["code", ...args], { cwd: at(), input });
  expect(await run(["-f", "p.ts", "--payload", '{"n":21}'], "")).toMatchObject({
    status: 0,
    stdout: "42\n",
    stderr: "",
  });
  const { stdout } = await run(
    ["--json", "--cwd", "work", "-"],
    'console.log("hi"); Deno.copyFileSync("in.txt", "out.txt"); return [1];',
  );
  expect(JSON.parse(stdout)).toMatchObject({
    ok: true,
    output: "hi\n",
    value: [1],
    artifacts: [{ path: at("work/out.txt"), bytes: 2 }],
  });
  expect(await run(["--timeout", "1", "for (;;);"], "")).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringContaining("1s"),
  });
  expect((await run(["--payload", "{", "1"], "")).status).toBe(2);
});

test("a person can write the fan-out, within the tree's limits", async () => {
  const llm = await model(({ prompt }) => ({ answer: { count: Number(prompt) } }));
  const cwd = folder({
    "agent.yaml": {
      limits: { maxRuns: 10 },
      defaults: { codeMode: { resultFormat: "toon" } },
      mcpServers: { kids: ownProcess("kid.yaml") },
    },
    "kid.yaml": agentFile("kid", llm.entry(), { output: COUNT }),
  })();
  const fanOut = (length) =>
    cli(
      ["code", `return Promise.all(Array.from({ length: ${length} }, (_, n) => tools.kids.kid({ prompt: "" + n })));`],
      { cwd },
    );
  expect((await fanOut(2)).stdout).toBe("[2]{count}:\n  0\n  1\n");
  expect(await fanOut(20)).toMatchObject({ status: 1, stderr: expect.stringMatching(/^run_limit/) });
});

test("programs import the packages that the config names, CommonJS or ESM, and no others", async () => {
  const at = folder({
    "agent.yaml": { defaults: { codeMode: { packages: ["yaml", "p-queue"], permissions: { env: ["GRANTED"] } } } },
    "bad.yaml": { defaults: { codeMode: { packages: ["absent"] } } },
  });
  symlinkSync(project("node_modules"), at("node_modules"), "junction");
  const run = (...args) => cli(["code", ...args], { cwd: at(), env: { GRANTED: "yes" } });
  expect((await run("return [process.env.GRANTED, process.env.HOME];")).stdout).toBe('["yes",null]\n');
  expect(
    await run(
      'import { parse } from "yaml";\nimport Queue from "p-queue";\nreturn new Queue().add(() => parse("a: 1"));',
    ),
  ).toMatchObject({ stdout: '{"a":1}\n' });
  expect((await run('import ajv from "ajv"; return ajv;')).stderr).toContain("codeMode.packages");
  expect((await run("--config", "bad.yaml", "1")).stderr).toContain('Run "npm install absent"');
});

test("a saved script runs from anywhere with its own config", async () => {
  const cwd = folder({ "agent.yaml": { mcpServers: { odd: fixtureServer("odd") } } })();
  const code = "return tools.odd.echo(payload);";
  await cli(["script", "add", "echo", code, "--description", "Echoes."], { cwd });
  expect((await cli(["script", "run", "echo", "--payload", '{"note":"x"}'], { cwd: "/" })).stdout).toBe(
    '{"note":"x"}\n',
  );
  expect((await cli(["script", "show", "echo"])).stdout).toBe(`${code}\n`);
  expect((await cli(["script", "list"])).stdout).toContain("Echoes.");
  for (const args of [
    ["add", "echo", "1"],
    ["add", "../up", "1"],
    ["run", "ecko"],
  ]) {
    expect((await cli(["script", ...args])).status).toBe(2);
  }
  await cli(["script", "remove", "echo"]);
  expect((await cli(["script", "list", "--json"])).stdout).toBe("[]\n");
});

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

test("a program prints the expression that it ends in, and a script that ends in a call stays quiet", async () => {
  const cwd = folder({ "agent.yaml": { mcpServers: { odd: fixtureServer("odd") } } })();
  const run = (code) => cli(["code", code], { cwd });
  expect(await run("const n = 6;\nn * 7")).toMatchObject({ status: 0, stdout: "42\n" });
  expect(await run('await tools.odd.echo({ note: "x" });')).toMatchObject({ status: 0, stdout: "" });
});
