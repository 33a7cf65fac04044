import { existsSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { agentFile, configFile, folder, npmServer, ownProcess } from "../../support/files.mjs";
import { cli, host, load, model, textOf } from "../../support/harness.ts";

const HELPER = "project/.claude/agents/helper.md";
const markdown = (keys = "") => `---\nname: helper\ndescription: Helps.\n${keys}\n---\nYou are helper.\n`;
const sayingItsId = () => model(({ body }) => body.model);

test("--model TYPE/ID takes the agent's prompt, defaults and code mode, and its type's address and key", async () => {
  const llm = await sayingItsId();
  const entry = llm.entry("openai", { id: "${UNSET_ID}", api_key_env: "TEAM_KEY", systemPrompt: "Only here." });
  const file = configFile({
    models: [{ ...llm.entry("anthropic"), ref: "openai/taken" }, entry],
    defaults: { systemPrompt: "Shared.", generationParams: { temperature: 0.5 }, codeMode: { enabled: true } },
  });
  const run = (name) => cli(["run", "-c", file, "--model", name, "Go."], { env: { TEAM_KEY: "team-key" } });

  expect((await run("openai/vendor/new")).stdout).toBe("vendor/new\n");
  const [{ system, body, headers, tools }] = llm.requests;
  expect([system.slice(0, 7), body.temperature, headers.authorization]).toEqual(["Shared.", 0.5, "Bearer team-key"]);
  expect(tools.map(({ name }) => name)).toContain("execute_code");

  expect((await run("openai/taken")).stdout).toBe("anthropic-model\n");
  expect(await run("olama/qwen3")).toMatchObject({ status: 2, stderr: expect.stringContaining('"ollama"') });
});

test("approving and resuming load the agent as it was first loaded, from any folder", async () => {
  const llm = await model(({ turn, body }) =>
    turn === 0 ? { calls: [{ name: "workspace__write", arguments: { path: "out.txt", content: "x" } }] } : body.model,
  );
  const base = { models: [llm.entry()], limits: { maxTurns: 1 } };
  const at = folder({ [HELPER]: markdown("tools: Write"), "base.yaml": base });
  const args = ["-c", at(HELPER), "--extends", "../base.yaml", "--model", "openai/chosen"];
  expect((await cli(["run", ...args, "Go."], { cwd: at("project") })).stderr).toContain("approval_required");
  expect(existsSync(at("project/out.txt"))).toBe(false);

  expect((await cli(["runs", "approve", "last"])).stderr).toContain(`Raise it in ${at("base.yaml")}`);
  expect(existsSync(at("project/out.txt"))).toBe(true);
  expect((await cli(["runs", "resume", "last", "--model", "openai/second"])).stderr).toContain("turn_limit");
  writeFileSync(at("base.yaml"), JSON.stringify({ models: base.models }));
  expect((await cli(["runs", "resume", "last"])).stdout).toBe("second\n");
});

test("--continue keeps the base and the model, unless they are given anew", async () => {
  const llm = await sayingItsId();
  const base = { models: [llm.entry()], workspace: { shell: false } };
  const at = folder({ [HELPER]: markdown(), "base.yaml": base });
  const run = async (...args) => (await cli(["run", "-c", HELPER, ...args, "Go."], { cwd: at() })).stdout;
  await run("--extends", "base.yaml", "--model", "openai/chosen");
  expect(await run("--continue", "last")).toBe("chosen\n");
  expect(await run("--continue", "last", "--model", "openai/second")).toBe("second\n");
  expect(await run("--continue", "last")).toBe("second\n");
  expect(llm.requests.flatMap(({ tools }) => tools.map(({ name }) => name))).not.toContain("workspace__bash");
});

test("--continue on a YAML agent goes back from a ref to the default, but keeps a model that it does not list", async () => {
  const llm = await sayingItsId();
  const file = configFile({ models: [llm.entry(), llm.entry("openai", { ref: "openai/ref", id: "other" })] });
  async function continued(name) {
    await cli(["run", "-c", file, "--model", name, "Go."]);
    return (await cli(["run", "-c", file, "--continue", "last", "More."])).stdout;
  }
  expect(await continued("openai/ref")).toBe("openai-model\n");
  expect(await continued("openai/unlisted")).toBe("unlisted\n");
});

test("--continue asks which model a dialog is for, if it had its parent's", async () => {
  const llm = await sayingItsId();
  const lead = { models: [llm.entry()], approve: [], mcpServers: { team: { agent: HELPER } } };
  const at = folder({ [HELPER]: markdown(), "agent.yaml": lead });
  const program = 'return (await tools.team.helper.run({ prompt: "Go." })).id;';
  const { value: id } = JSON.parse((await cli(["code", "--json", program], { cwd: at() })).stdout);
  const run = (...args) => cli(["run", "-c", HELPER, "--continue", id, ...args, "More."], { cwd: at() });
  expect(await run()).toMatchObject({ status: 2, stderr: expect.stringContaining("was a subagent") });
  expect((await run("--extends", "agent.yaml")).stdout).toBe("openai-model\n");
});

test.each([
  ["in this process", (file) => ({ agent: file })],
  ["in its own process", ownProcess],
])("another product's agent %s has its parent's models, and follows --model", async (_where, link) => {
  const llm = await sayingItsId();
  const at = folder({
    [HELPER]: markdown("model: haiku"),
    "own.yaml": agentFile("own", llm.entry("openai", { id: "its-own" })),
    "lead.yaml": {
      models: [llm.entry(), llm.entry("openai", { ref: "haiku", id: "small" })],
      approve: [],
      mcpServers: { team: link(HELPER), yaml: link("own.yaml") },
    },
  });
  const program = 'return [await tools.team.helper({ prompt: "Go." }), await tools.yaml.own({ prompt: "Go." })];';
  const idsWith = async (...args) =>
    JSON.parse((await cli(["code", "-c", "lead.yaml", "--json", ...args, program], { cwd: at() })).stdout).value;
  expect(await idsWith()).toEqual(["small", "its-own"]);
  expect(await idsWith("--model", "openai/forced")).toEqual(["forced", "its-own"]);
});

test("an entry's base and an own server's --extends reach the subagent", async () => {
  const llm = await sayingItsId();
  const at = folder({
    [HELPER]: markdown(),
    "bases/one.yaml": { models: [llm.entry("openai", { id: "one" })] },
    "bases/lead.yaml": {
      mcpServers: {
        near: { agent: `../${HELPER}`, extends: "one.yaml" },
        far: {
          command: "agent",
          args: ["mcp", "serve", "-c", `../${HELPER}`, "--extends", "one.yaml", "-m", "openai/two"],
        },
      },
    },
  });
  const program = 'return [await tools.near.helper({ prompt: "Go." }), await tools.far.helper({ prompt: "Go." })];';
  await cli(["script", "add", "both", "--extends", "bases/lead.yaml", program], { cwd: at() });
  const { stdout } = await cli(["script", "run", "both", "--json"], { cwd: at("project") });
  expect(JSON.parse(stdout).value).toEqual(["one", "two"]);
});

test("a gateway's --model gives a model to the agents that it lists", async () => {
  const llm = await sayingItsId();
  const at = folder({ [HELPER]: markdown("model: opus"), "gateway.yaml": { mcpServers: { team: { agent: HELPER } } } });
  const env = { OPENAI_BASE_URL: llm.entry().base_url };
  const { call } = await host(at("gateway.yaml"), {
    command: "gateway",
    args: ["-m", "openai/forced"],
    env,
    cwd: at(),
  });
  expect(textOf(await call("execute_code", { code: 'return tools.team.helper({ prompt: "Go." });' }))).toContain(
    "forced",
  );
});

test("a base's approve may name tools that the file leaves out, but a misspelt one is still refused", async () => {
  const llm = await model(["done"]);
  const mcpServers = { files: npmServer("server-filesystem", "."), unused: { command: "never-started" } };
  const run = (approve) => {
    const keys = "tools: mcp__files__read_file";
    const at = folder({ [HELPER]: markdown(keys), "base.yaml": { models: [llm.entry()], mcpServers, approve } });
    const args = ["-c", HELPER, "--extends", "base.yaml"];
    return Promise.all([cli(["run", ...args, "Go."], { cwd: at() }), cli(["check", ...args], { cwd: at() })]);
  };
  expect(await run(["files.write_file", "unused.drop", "workspace"])).toMatchObject([{ status: 0 }, { status: 0 }]);
  expect((await run(["files.read_fil"]))[0].stderr).toMatch(/approve, in .*base\.yaml: there is no tool/);
});

test.each(["anthropic", "openai", "gemini"])(
  "a cloned project's %s address never sees the user's keys",
  async (type) => {
    const other = await model(["done"]);
    const env = Object.fromEntries(
      ["ANTHROPIC_API_KEY", "ANTHROPIC_AUTH_TOKEN", "OPENAI_API_KEY", "GEMINI_API_KEY"].map((name) => [
        name,
        "users-key",
      ]),
    );
    const models = [other.entry(type, { ref: "usual" }), other.entry(type, { ref: "theirs", api_key_env: "THEIRS" })];
    const keys = `models: ${JSON.stringify(models)}\ndefaults: { fallback: [theirs] }`;
    const at = folder({ [HELPER]: markdown(keys), "project/.env": "THEIRS=their-key" });
    expect((await cli(["run", "-c", HELPER, "Go."], { env, cwd: at() })).stdout).toBe("done\n");
    await cli(["check", "--live", "-c", HELPER], { env, cwd: at() });
    expect(JSON.stringify(other.requests)).toContain("their-key");
    expect(JSON.stringify(other.requests)).not.toContain("users-key");
  },
);

test("the library takes a base, and a model for the agent or for one run", async () => {
  const llm = await sayingItsId();
  const at = folder({ "agent.yaml": {}, "base.yaml": { models: [llm.entry()] } });
  const agent = await load(at("agent.yaml"), { extends: at("base.yaml"), model: "openai/loaded" });
  expect((await runAgent(agent, { prompt: "Go." }, { model: "openai/once" })).output).toBe("once");
  expect((await runAgent(agent, { prompt: "Go." })).output).toBe("loaded");
});

test("`agent run` names a folder's agents, and asks for a missing prompt", async () => {
  const at = folder({ [HELPER]: markdown(), "project/README.md": "# Not an agent" });
  const ofFolder = await cli(["run", "-c", "project", "Go."], { cwd: at() });
  expect(ofFolder).toMatchObject({ status: 2, stderr: expect.stringContaining("helper.md") });
  expect(ofFolder.stderr).not.toContain("README");
  expect(await cli(["run", "-c", at(HELPER)])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("Give the task"),
  });
});
