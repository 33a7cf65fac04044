import { homedir } from "node:os";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { runAgent } from "../../src/index.ts";
import { projectProblem } from "../../src/run/project.ts";
import { agentFile, configFile, folder } from "../support/files.mjs";
import { cli, host, httpClient, load, model, MODERN, play, service, textOf } from "../support/harness.ts";
import { LINKS, writeTree } from "../support/tree.ts";

const READ = { calls: [{ name: "workspace__read", arguments: { path: "note.txt" } }] };
const noting = (words) => folder({ "note.txt": words });

async function reader(workspace = {}) {
  const llm = await model(({ turn, told }) => (turn > 0 ? told : READ));
  return configFile(agentFile("solo", llm.entry(), { workspace }), { "note.txt": "beside the file" });
}

test("the workspace is --workspace, else workspace.root, else the working directory", async () => {
  const cwd = noting("started here")();
  const rooted = await reader({ root: noting("the root")() });
  expect((await cli(["run", "-c", await reader({ root: "" }), "Go."], { cwd })).stdout).toContain("started here");
  expect((await cli(["run", "-c", rooted, "Go."], { cwd })).stdout).toContain("the root");
  expect((await cli(["run", "-c", rooted, "--workspace", noting("the flag")(), "Go."], { cwd })).stdout).toContain(
    "the flag",
  );
});

test.each([
  ["2025", {}],
  ["2026", MODERN],
])("a host's first root comes before the folder that it starts us in (%s)", async (_era, era) => {
  const { client, call } = await host(await reader(), {
    cwd: noting("started here")(),
    client: { ...era, capabilities: { roots: { listChanged: true } } },
  });
  const roots = ["the first", "the second"].map((words) => ({ uri: pathToFileURL(noting(words)()).href }));
  client.setRequestHandler("roots/list", () => ({ roots }));
  expect(textOf(await call("solo", { prompt: "Go." }))).toContain("the first");
  roots.shift();
  if (era !== MODERN) await client.sendRootsListChanged();
  expect(textOf(await call("solo", { prompt: "Go." }))).toContain("the second");
});

test("a host's root that is no folder here is named, and no other folder takes its place", async () => {
  const { client, call } = await host(await reader(), {
    cwd: noting("started here")(),
    client: { capabilities: { roots: {} } },
  });
  client.setRequestHandler("roots/list", () => ({ roots: [{ uri: pathToFileURL(folder()("gone")).href }] }));
  expect(textOf(await call("solo", { prompt: "Go." }))).toMatch(/gone is not a folder.*--workspace/);
});

test("a network caller cannot choose the workspace, by its roots or by a lineage", async () => {
  const { url } = await service(await reader({ root: "" }), { args: ["--workspace", noting("the server's")()] });
  const { client } = await httpClient(url, { client: { ...MODERN, capabilities: { roots: {} } } });
  const id = "20261220-000000000-000000000001";
  const project = { root: noting("the caller's")(), chosen: true };
  const lineage = {
    version: 1,
    id,
    root: id,
    parent: id,
    left: { depth: 1, runs: 1, timeMs: 60_000 },
    inputs: "local",
    project,
  };
  const result = await client.callTool({
    name: "solo",
    arguments: { prompt: "Go." },
    _meta: { "agent-tree/lineage": lineage },
  });
  expect(textOf(result)).toContain("the server's");
});

test.each(["/", homedir(), "/usr", "/etc", "/usr/bin"])("%s is taken only if somebody names it", (root) => {
  expect(projectProblem({ root })).toContain("--workspace");
  expect(projectProblem({ root, chosen: true })).toBeUndefined();
});

test("started in /, an agent refuses a task before it calls its model, but can still read its inputs", async () => {
  const llm = await model(({ prompt }) => prompt);
  const { call } = await host(configFile(agentFile("solo", llm.entry(), { workspace: {} })), { cwd: "/" });
  expect(textOf(await call("solo", { prompt: "Go." }))).toMatch(/^invalid_input: .*--workspace/);
  expect(llm.requests).toEqual([]);
  expect(textOf(await call("solo", { prompt: "Go.", inputs: [noting("attached")("note.txt")] }))).toContain("attached");
});

describe.each(LINKS)("with subagents %s", (_name, link) => {
  test("the project passes through agents that have no workspace, and is kept by a resume", async () => {
    let isDown = true;
    const llm = await model(({ agent, turn, told, tools }) => {
      if (agent === "top" && isDown) return { status: 401 };
      if (turn > 0) return told;
      return agent === "leaf" ? READ : { calls: [{ name: tools[0].name, arguments: { prompt: "Go." } }] };
    });
    const top = writeTree(llm, { top: {}, middle: { link }, leaf: { link, workspace: {} } });
    const { id } = JSON.parse(
      (await cli(["run", "-c", top, "--json", "Go."], { cwd: noting("the project")() })).stdout,
    );
    isDown = false;
    expect((await cli(["runs", "resume", id], { cwd: noting("elsewhere")() })).stdout).toContain("the project");
  });
});

test("an agent with a workspace cannot read outside it through a subagent's inputs", async () => {
  const at = folder({ "project/in.txt": "inside", "out.txt": "outside" });
  const llm = await model(({ agent, turn, told, prompt }) => {
    if (agent === "leaf") return prompt;
    const calls = [["in.txt"], ["../out.txt"], at("out.txt"), JSON.stringify([at("out.txt")])].map((inputs) => ({
      name: "next0__leaf",
      arguments: { prompt: "Go.", inputs },
    }));
    return turn > 0 ? told : { calls };
  });
  const { output } = await runAgent(
    await load(writeTree(llm, { top: { workspace: {} }, leaf: {} })),
    { prompt: "Go." },
    { workspace: at("project") },
  );
  expect(output.match(/\ninside\n/g)).toHaveLength(1);
  expect(output.match(/The call was not made/g)).toHaveLength(3);
});

describe("a relative input from a host", () => {
  async function send(input, settings) {
    const llm = await model(({ prompt }) => prompt);
    const config = configFile(agentFile("solo", llm.entry(), settings), {
      "both.txt": "agent's",
      "agent.txt": "agent's",
      "notes/a.md": "agent's note",
    });
    const { call } = await host(config, { cwd: folder({ "both.txt": "project's", "project.txt": "project's" })() });
    return textOf(await call("solo", { prompt: "Go.", inputs: [input] }));
  }

  test.each([
    ["both.txt", /^invalid_input: both.txt is ambiguous/],
    ["*.txt", /^invalid_input: \*.txt is ambiguous/],
    ["**/*.md", /agent's note/],
    ["p*.txt", /project's/],
    ["agent.txt", /agent's/],
    ["project.txt", /project's/],
  ])("without a workspace: %s", async (input, expected) => expect(await send(input)).toMatch(expected));

  test.each([
    ["both.txt", /<input name="both.txt">\n\s*1\W+project's/],
    ["agent.txt", /does not exist/],
  ])("with a workspace: %s", async (input, expected) => expect(await send(input, { workspace: {} })).toMatch(expected));
});

test("a workspace that does not exist is named", async () => {
  expect((await play([], { workspace: { root: "./missing" } })).error.message).toMatch(/missing is not a folder/);
});

test("a program can hand a subagent the project, or a glob of it", async () => {
  const code = `finalAnswer((await Promise.all([".", "*.txt"].map((input) => tools.next0.leaf({ prompt: "Go.", inputs: [input] })))).join());`;
  const llm = await model(({ agent, prompt }) => (agent === "leaf" ? prompt : { code }));
  const top = await load(writeTree(llm, { top: { workspace: {}, code: {} }, leaf: {} }));
  const { output } = await runAgent(top, { prompt: "Go." }, { workspace: folder({ "in.txt": "inside" })() });
  expect(output.match(/\ninside\n/g)).toHaveLength(2);
});
