import { symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { agentFile, COUNT, fixtureServer, folder, ownProcess, project } from "../../support/files.mjs";
import { cli, model } from "../../support/harness.ts";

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

test("a program prints the expression that it ends in, and a script that ends in a call stays quiet", async () => {
  const cwd = folder({ "agent.yaml": { mcpServers: { odd: fixtureServer("odd") } } })();
  const run = (code) => cli(["code", code], { cwd });
  expect(await run("const n = 6;\nn * 7")).toMatchObject({ status: 0, stdout: "42\n" });
  expect(await run('await tools.odd.echo({ note: "x" });')).toMatchObject({ status: 0, stdout: "" });
});
