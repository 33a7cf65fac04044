import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { agentFile, configFile, COUNT, fixtureServer, folder, ownProcess, project } from "../../support/files.mjs";
import { cli, model, start } from "../../support/harness.ts";

test("run prints only the answer on stdout, reads inputs from the working directory, and leaves nothing there", async () => {
  const llm = await model([{ answer: { count: 1 } }]);
  const at = folder({ "agent.yaml": agentFile("solo", llm.entry(), { output: COUNT }), "a.txt": "alpha" });
  const { status, stdout } = await cli(["run", "--input", "a.txt", "-"], { cwd: at(), input: "From stdin." });
  expect(status).toBe(0);
  expect(JSON.parse(stdout)).toEqual({ count: 1 });
  expect(llm.requests[0].prompt).toMatch(/alpha[^]*From stdin/);
  expect(readdirSync(at())).toEqual(["a.txt", "agent.yaml"]);
});

test("the exit status tells a failed run from a mistake and from an interruption", async () => {
  const llm = await model(({ prompt }) => (prompt === "hang" ? { hang: true } : "prose"));
  const config = configFile(agentFile("solo", llm.entry(), { output: COUNT }));
  const failed = await cli(["run", "--config", config, "--json", "Go."]);
  expect(failed.status).toBe(1);
  expect(JSON.parse(failed.stdout)).toMatchObject({ ok: false, error: { code: "invalid_answer" } });
  for (const args of [
    ["run"],
    ["run", "--config", "missing.yaml", "x"],
    ["run", "--config", config, "--model", "nope", "x"],
    ["nope"],
  ]) {
    expect(await cli(args)).toMatchObject({ status: 2, stdout: "" });
  }
  const running = start(["run", "--config", config, "hang"]);
  await expect.poll(() => llm.requests.at(-1).prompt).toBe("hang");
  running.child.kill("SIGINT");
  expect((await running.done).status).toBe(130);
});

test("a scripted model plays its file, and is labelled as scripted", async () => {
  const config = configFile(
    agentFile("solo", { ref: "s", type: "scripted", script: "replies.yaml" }, { output: { type: "array" } }),
    { "replies.yaml": "replies:\n  - text: Hello\n  - answer: [1]" },
  );
  expect(await cli(["run", "--config", config, "Go."])).toMatchObject({
    status: 0,
    stdout: "[\n  1\n]\n",
    stderr: expect.stringContaining("is scripted"),
  });
});

test("check draws a tree with a cycle, and calls no model", async () => {
  const llm = await model(["unused"]);
  const at = folder({
    "agent.yaml": agentFile("a", llm.entry(), { code: {}, mcpServers: { b: ownProcess("b.yaml") } }),
    "b.yaml": agentFile("b", llm.entry(), {
      mcpServers: { back: { agent: "agent.yaml" }, odd: { ...fixtureServer("odd"), enabledTools: ["echo"] } },
    }),
  });
  expect(await cli(["check"], { cwd: at() })).toMatchObject({
    status: 0,
    stdout: `✓ a (agent.yaml): openai-model, code mode, text answer
└─ ✓ b.b (b.yaml): openai-model, text answer
   ├─ ✓ back.a: shown elsewhere in this tree
   └─ ✓ odd (stdio): 1 tool
`,
  });
  expect(llm.requests).toEqual([]);
});

test("check reports every problem in a tree", async () => {
  const config = configFile(
    agentFile(
      "a",
      { ref: "m", id: "x", type: "anthropic" },
      { mcpServers: { b: ownProcess("b.yaml"), c: { command: "no-such-command" } } },
    ),
    { "b.yaml": "modles: []" },
  );
  const { status, stderr } = await cli(["check", "--config", config]);
  expect(status).toBe(2);
  expect(stderr).toMatch(/3 problems[^]*ANTHROPIC_API_KEY[^]*b.yaml:1: modles: unknown key[^]*no-such-command/);
});

test.each(["architect", "search", "reviewer", "lead"])("the %s example passes check", async (name) => {
  expect(
    await cli(["check", "--config", project("agents", `${name}.agent.yaml`)], { env: { ANTHROPIC_API_KEY: "unused" } }),
  ).toMatchObject({ status: 0, stderr: "No problems found.\n" });
});

test("the demo's answer is computed from the folder", () => {
  const at = folder({ "a.js": "ok\neval(x)\n", "b/c.py": "# TODO\n", "d.bin": "TODO" });
  const { status, stdout } = spawnSync(process.execPath, [project("dist/demo.js"), at()], { encoding: "utf8" });
  expect(status).toBe(0);
  expect(stdout).toMatch(
    /SCRIPTED[^]*high +a.js:2[^]*low +b.c.py:1[^]*Files reviewed: 2\. Findings: 2\. 3 agent runs[^]*REVIEW_DIR=.* run --config/,
  );
});

test.each([
  ["ANTHROPIC_API_KEY", "anthropic"],
  ["OPENAI_API_KEY", "responses"],
  ["GEMINI_API_KEY", "gemini"],
])("with %s, init writes an agent that answers, and never overwrites", async (key, wire) => {
  const llm = await model([{ answer: { summary: "s", points: [] } }]);
  const options = {
    cwd: folder()(),
    env: {
      [key]: "unused",
      ANTHROPIC_BASE_URL: llm.url,
      OPENAI_BASE_URL: `${llm.url}/v1`,
      GOOGLE_GEMINI_BASE_URL: llm.url,
    },
  };
  expect((await cli(["init"], options)).status).toBe(0);
  expect((await cli(["init"], options)).status).toBe(2);
  expect(JSON.parse((await cli(["run", "Go."], options)).stdout).summary).toBe("s");
  expect(llm.requests[0].wire).toEqual(wire);
});
