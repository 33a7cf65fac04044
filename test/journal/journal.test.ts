import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { MARKER } from "../../src/base/secrets.ts";
import { agentFile, configFile, fixtureServer, folder } from "../support/files.mjs";
import { CLI, cli, host, model } from "../support/harness.ts";

const everythingIn = (home) =>
  readdirSync(join(home, "runs"), { recursive: true })
    .filter((name) => name.endsWith(".jsonl"))
    .map((name) => readFileSync(join(home, "runs", name), "utf8"))
    .join("");

test("runs, failed ones too, are listed newest first, shown and removed", async () => {
  const llm = await model(({ prompt }) => (prompt === "bad" ? { status: 400, message: "no" } : "fine"));
  const home = join(folder()(), "home");
  const options = { cwd: folder({ "agent.yaml": agentFile("solo", llm.entry()) })(), env: { AGENT_HOME: home } };
  expect((await cli(["run", "good"], options)).stderr).toMatch(
    /solo: asking openai\n[^]*\ndone · 1 run · 1 request · 120 tokens · cost unknown/,
  );
  await cli(["run", "bad"], options);
  const runs = JSON.parse((await cli(["runs", "list", "--json"], options)).stdout);
  expect(runs).toMatchObject([
    { state: "failed", prompt: "bad", error: { code: "model_error" } },
    { state: "done", prompt: "good" },
  ]);
  expect((await cli(["runs", "show", runs[1].id.slice(-6)], options)).stdout).toMatch(/✓ solo · done[^]*fine/);
  expect(statSync(home).mode & 0o777).toBe(0o700);
  await cli(["runs", "rm", runs[0].id], options);
  expect((await cli(["runs", "list"], options)).stdout.trim().split("\n")).toEqual([
    expect.stringMatching(/^ID/),
    expect.stringContaining(runs[1].id),
  ]);
  expect((await cli(["runs", "rm", ".."], options)).status).toBe(2);
});

test("a known secret reaches neither the model, the sandbox, the journal nor the logs", async () => {
  const [key, token] = ["sk-model-key-123456", 'tool"token-123456'];
  const code = 'const token = await tools.odd.env({ name: "MY_TOKEN" }); return [token, [...token].join(" ")];';
  const llm = await model(({ turn }) => (turn ? { status: 401, message: `bad key ${key}` } : { code }));
  const at = folder({
    "agent.yaml": agentFile("solo", llm.entry(), {
      code: {},
      mcpServers: { odd: { ...fixtureServer("odd"), env: { MY_TOKEN: token } } },
    }),
    "a.txt": `has ${key}`,
  });
  const { stderr } = await cli(["run", "--input", "a.txt", `Use ${key}`], {
    cwd: at(),
    env: { OPENAI_API_KEY: key, AGENT_HOME: at("home") },
  });
  expect(llm.requests[1].told).toBe(JSON.stringify([MARKER, [...MARKER].join(" ")]));
  expect(JSON.stringify(llm.requests.map(({ body }) => body)) + everythingIn(at("home")) + stderr).not.toMatch(
    /123456\b/,
  );
  expect(everythingIn(at("home"))).toContain(`Use ${MARKER}`);
});

test("a disk that fills in mid-run gives a warning, and the run still answers", async () => {
  const at = folder({
    "agent.yaml": agentFile("solo", { ref: "s", type: "scripted", script: "s.yaml" }),
    "s.yaml": [{ text: "x".repeat(20_000) }],
  });
  const limited = spawnSync(
    "/bin/sh",
    ["-c", 'trap "" XFSZ; ulimit -f 4; exec "$@"', "sh", process.execPath, CLI, "run", "Go."],
    { cwd: at(), encoding: "utf8" },
  );
  expect(limited).toMatchObject({
    status: 0,
    stdout: `${"x".repeat(20_000)}\n`,
    stderr: expect.stringMatching(/warning: the journal .* cannot be written/),
  });
  expect(JSON.parse((await cli(["runs", "show", "--json"])).stdout).state).toBe("interrupted");
  expect(await cli(["run", "Go."], { cwd: at(), env: { AGENT_HOME: at("s.yaml", "home") } })).toMatchObject({
    status: 0,
  });
});

test("each tree expires by its own retention", async () => {
  const llm = await model(["end"]);
  const env = { AGENT_HOME: folder()("home") };
  const run = async (journal) =>
    JSON.parse(
      (
        await cli(["run", "--json", "--config", configFile(agentFile("solo", llm.entry(), { journal })), "Go."], {
          env,
        })
      ).stdout,
    ).id;
  const ids = [await run({}), await run({ retention: "1ms" }), await run({ enabled: false })];
  await (
    await host(configFile(agentFile("solo", llm.entry(), { journal: { retention: "1ms" } })), { env })
  ).call("solo", { prompt: "Go." });
  await expect.poll(() => ids.filter((id) => existsSync(join(env.AGENT_HOME, "runs", id)))).toEqual([ids[0]]);
});

test("a journal of a later version is refused by name", async () => {
  const id = "20260101-000000000-0123456789ab";
  const at = folder({ [`runs/${id}/${id}.1.jsonl`]: "" });
  writeFileSync(at("runs", id, `${id}.1.jsonl`), '{"type":"journal","version":3}\n');
  expect((await cli(["runs", "show", id], { env: { AGENT_HOME: at() } })).stderr).toMatch(/journal version 3.*Upgrade/);
});
