import { TasksClientExtension } from "@modelcontextprotocol/client/ext/tasks";
import OpenAI from "openai";
import { describe, expect, test } from "vitest";
import { describeAgents } from "../../src/serve/instructions.ts";
import { agentFile, COUNT, folder } from "../support/files.mjs";
import { host, httpClient, MODERN, play, service, textOf } from "../support/harness.ts";
import { markdownAgent, save, servedFolder } from "../support/served-folder.ts";
import { gate } from "../support/timing.ts";
import { answering, contentOf, TAKES_FORMS, writeCall } from "../support/workspace.ts";

const GO = { prompt: "Go." };
const FIXER = { "agents/fixer.md": markdownAgent("fixer", "You are fixer.", "Write") };
const FLOW = {
  "agents/flow.js":
    'export const meta = { name: "flow", description: "Asks the writer." };\nreturn [await agent(args, { agentType: "writer" }), 2];',
};

/** The prompt "slow" waits for `held`, and "never" is not answered. */
const script =
  (held) =>
  async ({ agent, prompt, turn }) => {
    if (prompt === "never") return { hang: true };
    if (prompt === "slow") await held;
    if (agent === "counter") return { answer: { count: 3 } };
    return agent === "fixer" && turn === 0 ? { calls: [writeCall("a.txt")] } : `From ${agent}.`;
  };

const overStdio = (config, args, client) => host(config, { args, client });
const overHttp = async (config, args, client) => httpClient((await service(config, { args })).url, { client });
const namesOf = async (client) => (await client.listTools()).tools.map(({ name }) => name);

describe.each([
  ["stdio, 2025", overStdio, {}],
  ["stdio, 2026", overStdio, MODERN],
  ["HTTP, 2025", overHttp, {}],
  ["HTTP, 2026", overHttp, MODERN],
])("over %s", (_name, connect, era) => {
  test("each agent is a tool with its own result, progress and approvals, and a broken one costs no other", async () => {
    const files = { ...FIXER, "agents/broken.yaml": "subagent: {toolName: broken}" };
    const [{ config, args }, project] = [await servedFolder(script(), { files }), folder()];
    const { client, call } = await connect(config, [...args, "--workspace", project()], { ...era, ...TAKES_FORMS });
    expect(await namesOf(client)).toEqual(["counter", "fixer", "writer"]);
    expect(client.getInstructions()).toContain("writer: The writer agent.");
    expect((await call("counter", GO)).structuredContent).toEqual({ count: 3 });
    const steps = [];
    expect(textOf(await call("writer", GO, { onprogress: ({ message }) => steps.push(message) }))).toBe("From writer.");
    expect(steps).toContain("writer: asking openai");
    const shown = answering(client, () => ({ action: "accept" }));
    await call("fixer", GO);
    expect(shown[0].message).toContain("fixer wants to call workspace.write");
    expect(contentOf(project("a.txt"))).toBe("written");
    await expect(call("writr", GO)).rejects.toThrow(/Did you mean "writer"/);
  });
});

test("with --detach-after, all agents share one tool to wait and one to cancel, also after a restart", async () => {
  const held = gate();
  const { config, args, llm } = await servedFolder(script(held.opened));
  const options = { args: [...args, "--detach-after", "300ms"] };
  const { client, call } = await host(config, options);
  expect(await namesOf(client)).toEqual(["counter", "writer", "agents_wait", "agents_cancel"]);
  const idOf = async (name, prompt) => (await call(name, { prompt })).structuredContent.runId;
  const [count, text, never] = [
    await idOf("counter", "slow"),
    await idOf("writer", "slow"),
    await idOf("writer", "never"),
  ];
  await expect.poll(() => llm.open).toBe(3);
  expect((await call("agents_cancel", { runId: never })).structuredContent.status).toBe("cancelled");
  held.open();
  const resultOf = async (from, runId) => (await from("agents_wait", { runId })).structuredContent.result;
  await expect.poll(() => resultOf(call, count)).toEqual({ count: 3 });
  await expect.poll(() => resultOf(call, text)).toBe("From writer.");
  await client.close();
  expect(await resultOf((await host(config, options)).call, count)).toEqual({ count: 3 });
});

test.each([
  [[], { result: ["From writer.", 2] }],
  [["--detach-after", "50s"], { status: "done", result: ["From writer.", 2] }],
])("with the flags %j, a workflow's result fits its listing", async (flags, expected) => {
  const { config, args } = await servedFolder(script(), { files: FLOW });
  const { client, call } = await host(config, { args: [...args, ...flags], cwd: folder()() });
  await client.listTools();
  expect((await call("flow", GO)).structuredContent).toMatchObject(expected);
});

test("an agent named agents_wait is still an agent", async () => {
  const { config, args } = await servedFolder(script(), { files: { "agents/w.md": markdownAgent("agents_wait") } });
  const { client, call } = await host(config, { args: [...args, "--detach-after", "50s"] });
  expect((await namesOf(client)).slice(-2)).toEqual(["agents2_wait", "agents2_cancel"]);
  expect((await call("agents_wait", GO)).structuredContent.result).toBe("From agents_wait.");
});

test("tasks of different agents each end in their own form", async () => {
  const held = gate();
  const { config, args } = await servedFolder(script(held.opened));
  const tasks = new TasksClientExtension();
  await host(config, { args, client: { ...MODERN, extensions: [tasks] } });
  const [count, text] = await Promise.all(
    ["counter", "writer"].map((name) => tasks.callTool({ name, arguments: { prompt: "slow" } })),
  );
  held.open();
  expect((await tasks.waitFor(count.task.taskId)).result.structuredContent).toEqual({ count: 3 });
  expect(textOf((await tasks.waitFor(text.task.taskId)).result)).toBe("From writer.");
});

test("the base's http.maxConcurrent counts the calls of all agents together", async () => {
  const { config, args, llm } = await servedFolder(script(), { base: { http: { maxConcurrent: 1 } } });
  const { call } = await overHttp(config, args);
  call("writer", { prompt: "never" }).catch(() => {});
  await expect.poll(() => llm.open).toBe(1);
  await expect(call("counter", GO)).rejects.toThrow(/maxConcurrent/);
});

test("a parent in another process gets the agents, typed, and not the tools for waiting", async () => {
  const { config, args } = await servedFolder(script());
  const team = { command: "agent", args: ["mcp", "serve", "--config", config, ...args, "--detach-after", "1ms"] };
  const code = `const task = { prompt: "Go." };
    return [Object.keys(tools.team), (await tools.team.counter(task)).count, await tools.team.writer(task)];`;
  const { told } = await play([{ code }, "Done."], { code: {}, mcpServers: { team } });
  expect(told).toEqual(['[["counter","writer"],3,"From writer."]']);
});

test.each([
  [10, "topic9-expert: Knows topic 9."],
  [80, "topic79-expert."],
  [1000, "speak of: expert, topic0"],
])("the instructions for %d agents are short enough for a host to show", (length, part) => {
  const description = (at) => `Knows\ntopic ${at}. ${"More. ".repeat(500)}`;
  const text = describeAgents(
    Array.from({ length }, (_, at) => ({ name: `topic${at}-expert`, description: description(at) })),
  );
  expect(text).toContain(part);
  expect(text.length).toBeLessThanOrEqual(2000);
});

describe("the gateway's proxy", () => {
  const user = (content) => ({ role: "user", content });

  async function proxy(files) {
    const served = await servedFolder(script(), { files });
    const args = [...served.args, "--workspace", folder()()];
    const server = await service(served.config, { command: "gateway", args });
    return { ...served, server, client: new OpenAI({ baseURL: `${server.url}/v1`, apiKey: "none" }) };
  }

  test("takes an agent's name as the model, and the agent answers with its own prompt and tools", async () => {
    const { client, llm, at } = await proxy(FLOW);
    expect((await client.models.list()).data.map(({ id }) => id)).toEqual(["counter", "writer", "openai"]);
    const messages = [
      { role: "system", content: "Be brief." },
      user("One."),
      { role: "assistant", content: "A." },
      user("Two."),
    ];
    const reply = await client.chat.completions.create({ model: "writer", messages });
    expect(reply).toMatchObject({ model: "writer", choices: [{ message: { content: "From writer." } }] });
    expect(llm.requests[0].prompt).toMatch(/^Be brief\.\s*One\.$/);
    expect(llm.requests[0].told).toBe("Two.");
    expect(llm.requests[0].tools.map(({ name }) => name).join()).toContain("read");

    const streamed = await client.responses.stream({ model: "counter", input: "Count." }).finalResponse();
    expect(streamed.output[0].content[0].text).toBe('{"count":3}');
    save(at("agents/deep/writer.md"), markdownAgent("writer", "You are edited."));
    expect((await client.responses.create({ model: "writer", input: "Go." })).output_text).toBe("From edited.");
  });

  test("refuses what an agent cannot do in a dialog, and says why", async () => {
    const scripted = { ref: "m", type: "ollama", id: "x" };
    const { client } = await proxy({
      ...FIXER,
      ...FLOW,
      "agents/form.yaml": agentFile("form", scripted, { subagent: { inputSchema: COUNT } }),
    });
    const ask = (model, more) => client.chat.completions.create({ model, messages: [user("Go.")], ...more });
    await expect(ask("flow")).rejects.toThrow(/400 flow is a workflow/);
    await expect(ask("form")).rejects.toThrow(/400 form needs the argument "data"/);
    await expect(ask("writer", { tools: [{ type: "function", function: { name: "f" } }] })).rejects.toThrow(
      /own tools/,
    );
    await expect(ask("fixer")).rejects.toMatchObject({ status: 403, code: "approval_required" });
    await expect(ask("writr")).rejects.toThrow(/404 .*Did you mean "writer"/);
  });

  test("has the agents in /tree and /exec", async () => {
    const { server } = await proxy();
    expect((await (await fetch(`${server.url}/tree`)).json()).tools.map(({ name }) => name)).toEqual([
      "counter",
      "writer",
    ]);
    const response = await server.post("/exec", { code: 'return tools.agents.counter({ prompt: "Go." })' });
    expect((await response.json()).value).toEqual({ count: 3 });
  });
});
