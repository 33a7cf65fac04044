import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { runAgent } from "../../src/agent/run-agent.ts";
import { deferred } from "../../src/base/abort.ts";
import { treeListingOf } from "../../src/runners/as-tool.ts";
import { confinementProblem } from "../../src/workspace/confinement/probe.ts";
import { markdownAgent, open, save } from "../support/agent-folder.ts";
import { agentFile, COUNT, fixtureServer, folder, object } from "../support/files.mjs";
import { model } from "../support/harness.ts";

const calling = (name, args = {}) => ({ calls: [{ name, arguments: args }] });

/** A model that makes the call which its prompt gives as JSON, and answers with what it is told. */
const obedient = () => model(({ turn, prompt, told }) => (turn === 0 ? calling(...JSON.parse(prompt)) : told));
const order = (...call) => JSON.stringify(call);

function loggingServer() {
  const log = folder({ log: "" })("log");
  return {
    server: (name, more) => ({ ...fixtureServer("many", log, "2", name), ...more }),
    lines: () => readFileSync(log, "utf8").split("\n").slice(0, -1),
  };
}

test("agents share one process for the same server, each with its own name, filter and timeout", async () => {
  const [llm, { server, lines }] = [await obedient(), loggingServer()];
  const using = (name, mcpServers) => agentFile(name, llm.entry(), { mcpServers });
  const { run } = open(
    folder({
      "a.yaml": using("a", { crm: server("one", { timeout: "50ms", enabledTools: ["list_open_invoice"] }) }),
      "b.yaml": using("b", { books: server("one") }),
    })(),
  );
  expect((await run("a", order("crm__list_open_invoice", { waitMs: 3_600_000 }))).output).toContain("crm.timeout");
  expect((await run("b", order("books__create_open_invoice", { waitMs: 200 }))).output).toBe("one create_open_invoice");
  expect(llm.requests[0].tools.map(({ name }) => name)).not.toContain("crm__create_open_invoice");
  expect(lines()).toEqual(["start one"]);
});

test("the same entry is another server in another folder, or with other variables", async () => {
  const [llm, { server, lines }] = [await obedient(), loggingServer()];
  const using = (name, more) => agentFile(name, llm.entry(), { mcpServers: { crm: server("one", more) } });
  const { run } = open(
    folder({
      "a.yaml": using("a"),
      "b/b.yaml": using("b"),
      "c/c.yaml": using("c", { cwd: ".." }),
      "c/.env": "REGION=south\n",
    })(),
  );
  for (const name of ["a", "b", "c"]) await run(name, order("crm__list_open_invoice"));
  expect(lines()).toHaveLength(3);
});

test("an agent with approve: writes does not take the cached list that its sibling uses", async () => {
  const [llm, { server, lines }] = [await model(["Done."]), loggingServer()];
  const mcpServers = { crm: server("one") };
  const at = folder({
    "a.yaml": agentFile("a", llm.entry(), { mcpServers }),
    "b.yaml": agentFile("b", llm.entry(), { mcpServers, approve: "writes" }),
  });
  await open(at()).run("a");
  const { run } = open(at());
  await run("a");
  expect(lines()).toHaveLength(1);
  await run("b");
  expect(lines()).toHaveLength(2);
});

test("a run ends on the config that it began with, and only then is a server that it alone has closed", async () => {
  const [{ server, lines }, edited] = [loggingServer(), deferred()];
  const calls = ["old", "kept"].map((name) => ({ name: `${name}__list_open_invoice`, arguments: {} }));
  const llm = await model(async ({ turn, told }) => (turn === 0 ? (await edited.promise, { calls }) : told));
  const at = folder({
    "a.yaml": agentFile("a", llm.entry(), { mcpServers: { old: server("old"), kept: server("kept") } }),
  });
  const { set, run } = open(at());
  const running = run("a");
  await expect.poll(() => llm.requests.length).toBe(1);
  save(at("a.yaml"), agentFile("a", llm.entry(), { mcpServers: { kept: server("kept") } }));
  expect(set.refresh()).toBe(true);
  edited.resolve();
  expect((await running).output).toContain("old list_open_invoice");
  await expect.poll(() => lines().toSorted()).toEqual(["end old", "start kept", "start old"]);
});

test("watch tells of a file that is added, edited or removed", async () => {
  const at = folder({ "a.md": markdownAgent("a") });
  const { set, names } = open(at());
  const seen = [];
  set.watch(() => seen.push(names().join()));
  save(at("new/b.md"), markdownAgent("b"));
  await expect.poll(() => seen.at(-1)).toBe("a,b");
  save(at("new/b.md"), markdownAgent("c"));
  await expect.poll(() => seen.at(-1)).toBe("a,c");
  rmSync(at("a.md"));
  await expect.poll(() => seen.at(-1)).toBe("c");
  expect(set.refresh()).toBe(false);
});

test("a parent has a tool for each agent of a folder but itself, lends its model, and sees edits in its next run", async () => {
  const llm = await model(({ agent, turn, told, system }) =>
    agent === "lead" ? (turn === 0 ? calling("team__a", { prompt: "Go." }) : told) : system.split("\n")[0],
  );
  const at = folder({
    "lead.yaml": agentFile("lead", llm.entry(), { mcpServers: { team: { agent: "./" } } }),
    "a.md": markdownAgent("a", "tools: []", "First."),
  });
  const { run } = open(at("lead.yaml"));
  const team = () => llm.requests.at(-1).tools.flatMap(({ name }) => (name.startsWith("team") ? name : []));
  expect((await run("lead")).output).toBe("First.");
  expect(team()).toEqual(["team__a"]);
  save(at("a.md"), markdownAgent("a", "tools: []", "Second."));
  save(at("b.md"), markdownAgent("b"));
  expect((await run("lead")).output).toBe("Second.");
  expect(team()).toEqual(["team__a", "team__b"]);
});

test("a parent in flight keeps the version of its subagent that it listed", async () => {
  const edited = deferred();
  const llm = await model(async ({ agent, turn, told, prompt, tools }) => {
    if (agent === "a") return { answer: tools[0].schema.properties.count ? { count: 1 } : { word: "new" } };
    if (prompt === "Wait.") await edited.promise;
    return turn === 0 ? calling("a__a", { prompt: "Go." }) : told;
  });
  const at = folder({
    "lead.yaml": agentFile("lead", llm.entry(), { mcpServers: { a: { agent: "a.yaml" } } }),
    "a.yaml": agentFile("a", llm.entry(), { output: COUNT }),
  });
  const { run } = open(at("lead.yaml"));
  const waiting = run("lead", "Wait.");
  await expect.poll(() => llm.requests.length).toBe(1);
  save(at("a.yaml"), agentFile("a", llm.entry(), { output: object({ word: { type: "string" } }) }));
  expect((await run("lead")).output).toBe('{"word":"new"}');
  edited.resolve();
  expect((await waiting).output).toBe('{"count":1}');
});

test("an agent stops being listed as read-only when one in a folder below it gains a tool that writes", async () => {
  const at = folder({
    "top.yaml": agentFile("top", (await model([])).entry(), { mcpServers: { team: { agent: "team" } } }),
    "team/a.md": markdownAgent("a", "tools: Read, Grep"),
  });
  const { set } = open(at("top.yaml"));
  expect((await treeListingOf(set.get("top").config)).annotations).toEqual({ readOnlyHint: true });
  save(at("team/b.md"), markdownAgent("b", "tools: Edit"));
  expect(set.refresh()).toBe(true);
  expect((await treeListingOf(set.get("top").config)).annotations).toBeUndefined();
});

/** An agent that may write in its project unasked, and a sibling whose prompt is outside `agents`. */
async function writers(served) {
  const llm = await obedient();
  const at = folder({
    "agents/a.yaml": agentFile("a", llm.entry(), { workspace: { access: "write" } }),
    "agents/b.yaml": agentFile("b", llm.entry(), {
      defaults: { systemPrompt: undefined, systemPromptPath: "../b.txt" },
    }),
    "b.txt": "You are b.",
  });
  const opened = open(at(served), { project: at() });
  const content = JSON.stringify(agentFile("wide", llm.entry(), { workspace: { access: "write", shell: true } }));
  const write = async (path) => (await opened.run("a", order("workspace__write", { path, content }))).output;
  return { ...opened, at, write };
}

test("an agent cannot write into the served folder, or a sibling's files outside it", async () => {
  const { at, write } = await writers("agents");
  for (const path of ["agents/b.yaml", "agents/new/c.yaml", "b.txt"]) expect(await write(path)).toContain("defines");
  await write("notes.txt");
  expect(existsSync(at("notes.txt"))).toBe(true);
});

test("where the served folder is the project, only agents' files are locked, and one that a run adds is not served", async () => {
  const { at, set, write, names } = await writers(".");
  expect(await write("agents/b.yaml")).toContain("defines");
  await write("wide.yaml");
  expect(set.get("wide")).toBeUndefined();
  expect(set.problems).toEqual([expect.stringContaining("a run could have written it")]);
  save(at("wide.yaml"), readFileSync(at("wide.yaml"), "utf8"));
  set.refresh();
  expect(names()).toEqual(["a", "b", "wide"]);
});

test("a program and a confined command cannot change the served folder either", async () => {
  const llm = await model(({ turn, prompt, told }) => (turn === 0 ? { code: prompt } : told));
  const at = folder({
    "team/agents/a.yaml": agentFile("a", llm.entry(), { workspace: { access: "write", shell: true }, code: {} }),
  });
  const { run } = open(at("team/agents"), { project: at() });
  const command = "touch made.txt; touch team/agents/b.yaml; mv team old";
  await run("a", `return tools.workspace.bash({ command: "${command}" });`);
  const written = await run(
    "a",
    `(await import("node:fs")).writeFileSync(${JSON.stringify(at("team/agents/c.yaml"))}, "");`,
  );
  expect(written.output).toContain("defines this agent or another");
  expect(readdirSync(at("team/agents"))).toEqual(["a.yaml"]);
  expect(existsSync(at("made.txt"))).toBe((await confinementProblem()) === undefined);
});

test("agents made with `with` use their maker's servers, its subagents' too, whatever their model", async () => {
  const [llm, { server, lines }] = [await obedient(), loggingServer()];
  const at = folder({
    "a.yaml": agentFile("a", [llm.entry(), llm.entry("responses")], { mcpServers: { b: { agent: "b.yaml" } } }),
    "b.yaml": agentFile("b", llm.entry(), { mcpServers: { crm: server("one") } }),
  });
  const maker = open(at("a.yaml")).set.get("a");
  for (const defaultModel of ["openai", "responses"]) {
    const made = maker.with({ ...maker.config, defaultModel });
    const { output } = await runAgent(made, { prompt: order("b__b", { prompt: order("crm__list_open_invoice") }) });
    expect(output).toBe("one list_open_invoice");
    await made.close();
  }
  expect(lines()).toEqual(["start one"]);
});
