import { rmSync } from "node:fs";
import { TasksClientExtension } from "@modelcontextprotocol/client/ext/tasks";
import { Client as OldClient } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport as OldStdio } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport as OldHttp } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { describe, expect, onTestFinished, test } from "vitest";
import { agentFile, configFile, COUNT, folder, object } from "../support/files.mjs";
import { CLI, host, httpClient, model, MODERN, service, start, textOf } from "../support/harness.ts";
import { markdownAgent, save, servedFolder } from "../support/served-folder.ts";
import { gate } from "../support/timing.ts";
import { answering, contentOf, TAKES_FORMS, writeCall } from "../support/workspace.ts";

const WORD = object({ word: { type: "string" } });
const GO = { prompt: "Go." };

async function oldClient(transport, options) {
  const client = new OldClient({ name: "old", version: "1" }, options);
  onTestFinished(() => client.close());
  await client.connect(transport);
  return { client, call: (name, args) => client.callTool({ name, arguments: args }) };
}
const urlOf = async (config, args) => (await service(config, { args })).url;
const oldStdio = (config, flags) => {
  const args = [CLI, "mcp", "serve", "--config", config, ...flags];
  return new OldStdio({ command: process.execPath, args, env: { AGENT_HOME: process.env.AGENT_HOME } });
};

/** One typed agent, with its prompt and its schema in files of their own. It answers by the schema that it was given. */
async function typedAgent(held = Promise.resolve()) {
  const llm = await model(async ({ tools, prompt }) => {
    if (prompt === "slow") await held;
    return { answer: JSON.stringify(tools).includes('"word"') ? { word: "new" } : { count: 1 } };
  });
  const agent = {
    subagent: { toolName: "solo", toolDescription: "First.", outputSchemaPath: "./answer.json" },
    models: [llm.entry()],
    defaults: { systemPromptPath: "./prompt.md" },
  };
  const at = folder({ "agent.yaml": agent, "answer.json": COUNT, "prompt.md": "The first prompt." });
  return { llm, at, agent, config: at("agent.yaml") };
}

describe.each([
  ["the 1.x client on stdio", (config, args, client) => oldClient(oldStdio(config, args), client)],
  [
    "the 1.x client over HTTP",
    async (config, args, client) => oldClient(new OldHttp(new URL(`${await urlOf(config, args)}/mcp`)), client),
  ],
  ["2026-07-28 on stdio", (config, args, client) => host(config, { args, client: { ...MODERN, ...client } })],
  [
    "2026-07-28 over HTTP",
    async (config, args, client) => httpClient(await urlOf(config, args), { client: { ...MODERN, ...client } }),
  ],
])("%s", (_name, connect) => {
  test("is told of an agent that is added, edited or removed, without asking", async () => {
    const { config, args, at } = await servedFolder(({ system }) => system);
    let listed;
    const onChanged = (_error, tools) => (listed = tools.map(({ name, description }) => `${name}: ${description}`));
    const { call } = await connect(config, args, { listChanged: { tools: { onChanged, debounceMs: 0 } } });
    await call("writer", GO);

    save(at("agents/third.md"), markdownAgent("third"));
    await expect.poll(() => listed).toContain("third: The third agent.");
    expect(textOf(await call("third", GO))).toContain("You are third.");
    save(at("agents/third.md"), markdownAgent("third").replace("The third agent.", "Better."));
    await expect.poll(() => listed).toContain("third: Better.");
    rmSync(at("agents/third.md"));
    await expect.poll(() => listed).toHaveLength(2);
    await expect(call("third", GO)).rejects.toThrow(/no tool "third"/);
  });

  test("gets an edited prompt and schema on its very next call", async () => {
    const { config, at, llm } = await typedAgent();
    const { client, call } = await connect(config, [], {});
    expect((await call("solo", GO)).structuredContent).toEqual({ count: 1 });
    save(at("prompt.md"), "The second prompt.");
    await call("solo", GO);
    expect(llm.requests.at(-1).system).toContain("The second prompt.");
    save(at("answer.json"), WORD);
    expect((await call("solo", GO)).structuredContent).toEqual({ word: "new" });
    expect((await client.listTools()).tools[0].outputSchema.required).toEqual(["word"]);
  });

  test("can fetch a detached run's answer although the schema has changed since", async () => {
    const held = gate();
    const { config, at } = await typedAgent(held.opened);
    const { client, call } = await connect(config, ["--detach-after", "300ms"], {});
    const { runId } = (await call("solo", { prompt: "slow" })).structuredContent;
    save(at("answer.json"), WORD);
    await client.listTools();
    held.open();
    await expect
      .poll(async () => (await call("solo_wait", { runId })).structuredContent)
      .toEqual({ status: "done", runId, result: { count: 1 } });
  });
});

test("a call and a task that are in flight end in the form that they began with", async () => {
  const held = gate();
  const { config, at, agent, llm } = await typedAgent(held.opened);
  const tasks = new TasksClientExtension();
  const [plain, tasking] = [await host(config), await host(config, { client: { ...MODERN, extensions: [tasks] } })];
  const calling = plain.call("solo", { prompt: "slow" });
  const { task } = await tasks.callTool({ name: "solo", arguments: { prompt: "slow" } });
  await expect.poll(() => llm.open).toBe(2);
  save(at("agent.yaml"), { ...agent, subagent: { toolName: "renamed", toolDescription: "Text now." } });
  for (const { client } of [plain, tasking]) expect((await client.listTools()).tools[0].name).toBe("renamed");
  held.open();
  expect((await calling).structuredContent).toEqual({ count: 1 });
  expect((await tasks.waitFor(task.taskId)).result.structuredContent).toEqual({ count: 1 });
});

test("a call that waits for its person goes on although its agent is removed meanwhile", async () => {
  const { config, args, at } = await servedFolder([{ calls: [writeCall("a.txt")] }, "Done."], {
    files: { "agents/fixer.md": markdownAgent("fixer", "Fix.", "Write") },
  });
  const project = folder();
  const { client, call } = await host(config, { args, cwd: project(), client: { ...MODERN, ...TAKES_FORMS } });
  answering(client, async () => {
    rmSync(at("agents/fixer.md"));
    await client.listTools();
    return { action: "accept" };
  });
  expect(textOf(await call("fixer", GO))).toBe("Done.");
  expect(contentOf(project("a.txt"))).toBe("written");
});

test("after a broken edit a local host gets the last good answer, and then the mistake", async () => {
  const { config, at, agent } = await typedAgent();
  const { call } = await host(config);
  save(at("answer.json"), '{"type": ');
  const { structuredContent, content, isError } = await call("solo", GO);
  expect(isError).toBeFalsy();
  expect(structuredContent).toEqual({ count: 1 });
  expect(content[0].text).toBe('{"count":1}');
  expect(content[1].text).toMatch(/^warning: The last edit to solo is broken[^]*answer\.json/);

  save(at("answer.json"), COUNT);
  expect((await call("solo", GO)).content).toHaveLength(1);
  save(at("agent.yaml"), { ...agent, subagent: undefined });
  expect(textOf(await call("solo", GO))).toContain('no longer has a "subagent" section');
});

test("a caller over the network is told of a broken edit, but only the log has the path and the text", async () => {
  const { config, at, agent } = await typedAgent();
  const server = await service(config);
  const { call } = await httpClient(server.url);
  save(at("agent.yaml"), { ...agent, privateWords: 1 });
  const result = await call("solo", GO);
  expect(result.structuredContent).toEqual({ count: 1 });
  expect(textOf(result)).toContain("The last edit to solo is broken");
  expect(JSON.stringify(result)).not.toMatch(/privateWords|agent\.yaml/);
  await expect.poll(() => server.output.stderr).toMatch(/agent\.yaml[^]*privateWords/);
});

test("a parent gets the bare answer of a subagent with a broken edit, and warns its person", async () => {
  const llm = await model(({ agent, turn, told }) => {
    if (agent === "child") return "The answer.";
    return turn ? told : { calls: [{ name: llm.requests[0].tools[0].name, arguments: GO }] };
  });
  const child = configFile(agentFile("child", llm.entry()));
  const { url } = await service(child);
  save(child, "subagent: [");
  const parent = configFile(agentFile("parent", llm.entry(), { mcpServers: { team: { url: `${url}/mcp` } } }));
  const { stdout, stderr } = await start(["run", "--config", parent, "Go."], { input: "" }).done;
  expect(stdout).toBe("The answer.\n");
  expect(stderr).toContain('server "team": The last edit to child is broken');
});

test("clients that listen for changes do not keep a server from stopping", async () => {
  const server = await service((await typedAgent()).config);
  const client = { listChanged: { tools: { onChanged() {} } } };
  const callers = [
    await oldClient(new OldHttp(new URL(`${server.url}/mcp`)), client),
    await httpClient(server.url, { client: { ...MODERN, ...client } }),
  ];
  for (const { call } of callers) await call("solo", GO);
  server.child.kill("SIGTERM");
  expect((await server.done).status).toBe(0);
});

test("only an edit that changes the listing is announced", async () => {
  const { config, at, agent } = await typedAgent();
  const { client, call } = await host(config);
  let announced = 0;
  client.setNotificationHandler("notifications/tools/list_changed", () => void announced++);
  await client.listTools();
  save(at("prompt.md"), "The second prompt.");
  await call("solo", GO);
  expect(announced).toBe(0);
  save(at("agent.yaml"), { ...agent, subagent: { ...agent.subagent, toolDescription: "Second." } });
  await expect.poll(() => announced).toBe(1);
});

test("a detached run can be fetched with the tool that it was told of, after its agent is renamed", async () => {
  const held = gate();
  const { config, at, agent } = await typedAgent(held.opened);
  const { client, call } = await host(config, { args: ["--detach-after", "300ms"] });
  const { runId } = (await call("solo", { prompt: "slow" })).structuredContent;
  save(at("agent.yaml"), { ...agent, subagent: { ...agent.subagent, toolName: "renamed" } });
  expect((await client.listTools()).tools.map(({ name }) => name)).toContain("solo_wait");
  held.open();
  await expect.poll(async () => (await call("solo_wait", { runId })).structuredContent.result).toEqual({ count: 1 });
});

test("an answer from before a restart is not given in the form of an edited agent", async () => {
  const { config, at, agent } = await typedAgent();
  const open = () => host(config, { args: ["--detach-after", "60s"] });
  const { runId } = (await (await open()).call("solo", GO)).structuredContent;
  const { call } = await open();
  expect((await call("solo_wait", { runId })).structuredContent.result).toEqual({ count: 1 });
  save(at("answer.json"), WORD);
  expect(textOf(await call("solo_wait", { runId }))).toContain("another version of solo");
  save(at("agent.yaml"), { ...agent, subagent: { toolName: "solo", toolDescription: "Text now." } });
  expect(textOf(await call("solo_wait", { runId }))).toContain("another version of solo");
});

describe("an agent whose own file restricts who may call it", () => {
  const oidc = { issuer: "http://127.0.0.1:1" };
  async function restricted() {
    const entry = (await model(["Done."])).entry();
    const files = {
      "agents/oidc.yaml": agentFile("oidc", entry, { http: { oidc } }),
      "agents/hosts.yaml": agentFile("hosts", entry, { http: { allowedHosts: ["localhost"] } }),
      "agents/keyed/a.yaml": agentFile("keyed", entry),
      "agents/keyed/.env": `AGENT_API_KEYS=${"k".repeat(34)}\n`,
      "agents/front.md": markdownAgent("front").replace("tools:", `http: ${JSON.stringify({ oidc })}\ntools:`),
    };
    return { ...(await servedFolder(["Done."], { files })), entry };
  }
  const namesOf = async ({ client }) => (await client.listTools()).tools.map(({ name }) => name);

  test("is not served over HTTP without that, also after an edit, but is on stdio", async () => {
    const { config, args, at, entry } = await restricted();
    const server = await service(config, { args });
    const caller = await httpClient(server.url);
    expect(await namesOf(caller)).toEqual(["counter", "writer"]);
    expect(server.output.stderr).toMatch(/oidc\.yaml is not served over HTTP.*http\.oidc/);
    expect(await namesOf(await host(config, { args }))).toHaveLength(6);
    save(at("agents/counter.yaml"), agentFile("counter", entry, { http: { oidc } }));
    await expect(caller.call("counter", GO)).rejects.toThrow('no tool "counter"');
  });

  test("is not behind a gateway over HTTP either, and check says so", async () => {
    const { config, args } = await restricted();
    const { url } = await service(config, { command: "gateway", args });
    const found = textOf(await (await httpClient(url)).call("search_tools", { query: "agent" }));
    expect(found).toContain("counter");
    expect(found).not.toContain("oidc");
    expect(await (await fetch(`${url}/v1/models`)).text()).not.toContain("oidc");
    const { stderr } = await start(["check", "--config", config, ...args], { input: "" }).done;
    expect(stderr).toMatch(/oidc\.yaml is not served over HTTP/);
  });

  test("is served if the whole process has the same", async () => {
    const key = "k".repeat(34);
    const { config, args } = await restricted();
    const { url } = await service(config, { args, env: { AGENT_API_KEYS: key } });
    expect(await namesOf(await httpClient(url, { key }))).toEqual(["counter", "keyed", "writer"]);
  });
});
