import { setTimeout } from "node:timers/promises";
import { TasksClientExtension } from "@modelcontextprotocol/client/ext/tasks";
import { Client as OldClient } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { ElicitRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { describe, expect, onTestFinished, test } from "vitest";
import { runAgent } from "../../src/index.ts";
import { agentFile, configFile, folder, ownProcess } from "../support/files.mjs";
import { host, httpClient, load, model, MODERN, service, textOf } from "../support/harness.ts";
import { gate } from "../support/timing.ts";
import { answering, contentOf, TAKES_FORMS, WRITER, writerScript, writerTree } from "../support/workspace.ts";

const overStdio = (config, args, client, command) => host(config, { args, client, command });
const overHttp = async (config, args, client, command) =>
  httpClient((await service(config, { args, command })).url, { client });

describe.each([
  ["stdio, 2025", overStdio, {}],
  ["stdio, 2026", overStdio, MODERN],
  ["HTTP, 2025", overHttp, {}],
  ["HTTP, 2026", overHttp, MODERN],
])("over %s", (_name, connect, era) => {
  test("a host is asked from any depth, and only its yes makes the call", async () => {
    const { lead, project } = writerTree(await model(writerScript), ownProcess);
    const { client, call } = await connect(lead, ["--workspace", project()], { ...era, ...TAKES_FORMS });
    const actions = ["accept", "decline", "cancel"];
    const shown = answering(client, () => ({ action: actions[shown.length - 1] }));

    await call("lead", { prompt: "yes.txt" });
    expect(contentOf(project("yes.txt"))).toBe("written");
    expect(shown[0].message).toBe(
      `lead > writer wants to call workspace.write in ${project()}\npath:\n  | yes.txt\ncontent:\n  | written`,
    );
    expect(shown[0].requestedSchema.required).toBeUndefined();

    expect(textOf(await call("lead", { prompt: "no.txt" }))).toContain("did not approve");
    expect(contentOf(project("no.txt"))).toBeUndefined();

    expect(textOf(await call("lead", { prompt: "dismissed.txt" }))).toMatch(
      /^approval_required: [^]*agent runs approve/,
    );
    expect(shown).toHaveLength(3);
  });

  test("a yes counts although it comes after the call has detached", async () => {
    const { writer, project } = writerTree(await model(writerScript));
    const flags = ["--workspace", project(), "--detach-after", "1s"];
    const { client, call } = await connect(writer, flags, { ...era, ...TAKES_FORMS });
    answering(client, () => setTimeout(1500, { action: "accept" }));
    const { runId } = (await call("writer", { prompt: "a.txt" })).structuredContent;
    await expect.poll(async () => (await call("writer_wait", { runId })).structuredContent.status).toBe("done");
    expect(contentOf(project("a.txt"))).toBe("written");
  });

  test("a host without elicitation gets approval_required", async () => {
    const { writer, project } = writerTree(await model(writerScript));
    const { call } = await connect(writer, ["--workspace", project()], era);
    expect(textOf(await call("writer", { prompt: "a.txt" }))).toMatch(/^approval_required: /);
  });

  test("a gateway's program asks too, and `always` covers the rest of it", async () => {
    const project = folder();
    const { client, call } = await connect(
      configFile(WRITER),
      ["--workspace", project()],
      { ...era, ...TAKES_FORMS },
      "gateway",
    );
    const shown = answering(client, () => ({ action: "accept", content: { always: true } }));
    await call("execute_code", {
      code: 'for (const path of "abc") await tools.workspace.write({ path, content: path });',
    });
    expect(shown).toHaveLength(1);
    expect(contentOf(project("c"))).toBe("c");
  });
});

test("the 1.x SDK's client answers over HTTP", async () => {
  const { writer, project } = writerTree(await model(writerScript));
  const { url } = await service(writer, { args: ["--workspace", project()] });
  const client = new OldClient({ name: "old", version: "1" }, TAKES_FORMS);
  onTestFinished(() => client.close());
  client.setRequestHandler(ElicitRequestSchema, () => ({ action: "accept", content: {} }));
  await client.connect(new StreamableHTTPClientTransport(new URL(`${url}/mcp`)));
  await client.callTool({ name: "writer", arguments: { prompt: "a.txt" } });
  expect(contentOf(project("a.txt"))).toBe("written");
});

test("a task shows its question as input_required, and takes the answer", async () => {
  const { writer, project } = writerTree(await model(writerScript));
  const tasks = new TasksClientExtension();
  await host(writer, { args: ["--workspace", project()], client: { ...MODERN, ...TAKES_FORMS, extensions: [tasks] } });
  const { taskId } = (await tasks.callTool({ name: "writer", arguments: { prompt: "a.txt" } })).task;
  await expect.poll(async () => (await tasks.get(taskId)).status).toBe("input_required");
  const [key] = Object.keys((await tasks.get(taskId)).inputRequests);
  await tasks.update(taskId, { [key]: { action: "accept" } });
  expect((await tasks.waitFor(taskId)).status).toBe("completed");
  expect(contentOf(project("a.txt"))).toBe("written");
});

test("a detached run asks during a later wait", async () => {
  const { writer, project } = writerTree(await model(writerScript));
  const { client, call } = await host(writer, {
    args: ["--workspace", project(), "--detach-after", "3s"],
    client: TAKES_FORMS,
  });
  let isWaiting = false;
  answering(client, () => (isWaiting ? { action: "accept" } : new Promise(() => {})));
  const { runId } = (await call("writer", { prompt: "a.txt" })).structuredContent;
  isWaiting = true;
  await expect.poll(async () => (await call("writer_wait", { runId })).structuredContent.status).toBe("done");
  expect(contentOf(project("a.txt"))).toBe("written");
});

test("dismissing the form of an earlier wait does not stop the run", async () => {
  const { writer, project } = writerTree(await model(writerScript));
  const { client, call } = await host(writer, {
    args: ["--workspace", project(), "--detach-after", "1s"],
    client: TAKES_FORMS,
  });
  const secondShown = gate();
  const shown = answering(client, () => {
    if (shown.length === 1) return secondShown.opened.then(() => ({ action: "cancel" }));
    secondShown.open();
    return setTimeout(200, { action: "accept" });
  });
  const { runId } = (await call("writer", { prompt: "a.txt" })).structuredContent;
  await expect.poll(async () => (await call("writer_wait", { runId })).structuredContent?.status).toBe("done");
  expect(contentOf(project("a.txt"))).toBe("written");
});

test("a subagent behind HTTP asks the root's person, and works on its own server's project", async () => {
  const llm = await model(writerScript);
  const { writer, project } = writerTree(llm);
  const { url } = await service(writer, { args: ["--workspace", project()] });
  const lead = await load(configFile(agentFile("lead", llm.entry(), { mcpServers: { next: { url: `${url}/mcp` } } })));
  await runAgent(lead, { prompt: "a.txt" }, { workspace: folder()(), onApproval: () => true });
  expect(contentOf(project("a.txt"))).toBe("written");
});

test("a call that waits for its person can be taken up only by its own caller, with its own arguments", async () => {
  const { writer, project } = writerTree(await model(writerScript));
  const { url } = await service(writer, {
    args: ["--workspace", project()],
    env: { AGENT_API_KEYS: "alice-key-123,bob-key-12345" },
  });
  const [alice, bob] = await Promise.all(
    ["alice-key-123", "bob-key-12345"].map((key) => httpClient(url, { key, client: { ...MODERN, ...TAKES_FORMS } })),
  );
  const send = ({ client }, params) => client.callTool({ name: "writer", ...params }, { allowInputRequired: true });
  const { requestState, inputRequests } = await send(alice, { arguments: { prompt: "shown.txt" } });
  const inputResponses = { [Object.keys(inputRequests)[0]]: { action: "accept" } };
  const again = { arguments: { prompt: "other.txt" }, requestState, inputResponses };
  await expect(send(bob, again)).rejects.toThrow(/not waiting here/);
  await send(alice, again);
  expect(contentOf(project("shown.txt"))).toBe("written");
  expect(contentOf(project("other.txt"))).toBeUndefined();
});

test("past the round trips that hosts allow, the run stops where it can be carried on", async () => {
  const project = folder();
  const llm = await model([
    { code: 'for (const path of "abcdefghijkl") await tools.workspace.write({ path, content: "" });' },
  ]);
  const config = configFile(agentFile("solo", llm.entry(), { ...WRITER, code: {} }));
  const { client, call } = await host(config, { cwd: project(), client: { ...MODERN, ...TAKES_FORMS } });
  const shown = answering(client, "accept");
  expect(textOf(await call("solo", { prompt: "Go." }))).toMatch(
    /^approval_required: [^]*agent runs approve[^]*9 questions/,
  );
  expect(shown.map(({ message }) => message.includes("the last question"))).toEqual([...Array(8).fill(false), true]);
});
