import { request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { TasksClientExtension } from "@modelcontextprotocol/client/ext/tasks";
import { Client as OldClient } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport as OldTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { describe, expect, onTestFinished, test } from "vitest";
import { agentFile, configFile, COUNT, folder, ownProcess } from "../../support/files.mjs";
import { cli, httpClient, model, MODERN, play, service, textOf } from "../../support/harness.ts";
import { gate } from "../../support/timing.ts";

const KEYS = { AGENT_API_KEYS: "alice-key-123, bob-key-12345" };

/** An agent over HTTP, whose model answers the prompt "slow" only after `release()`. */
async function slowService(settings, options) {
  const { opened: held, open: release } = gate();
  const answer = { answer: { count: 1 } };
  const llm = await model(({ told }) => (told.endsWith("slow") ? held.then(() => answer) : answer));
  return {
    llm,
    release,
    ...(await service(configFile(agentFile("solo", llm.entry(), { output: COUNT, ...settings })), options)),
  };
}

async function oldClient(url) {
  const client = new OldClient({ name: "old", version: "1" });
  onTestFinished(() => client.close());
  await client.connect(new OldTransport(new URL(`${url}/mcp`)));
  return { call: (name, args, options) => client.callTool({ name, arguments: args }, undefined, options) };
}

describe.each([
  ["the 1.x client", oldClient],
  ["the 2026-07-28 client", (url) => httpClient(url, { client: MODERN })],
])("%s", (_name, connect) => {
  test("gets progress and an answer, and cancels its own call and no other client's", async () => {
    const { url, llm, release } = await slowService();
    const [a, b] = [await connect(url), await connect(url)];
    const [controller, steps] = [new AbortController(), []];
    const cancelled = a.call("solo", { prompt: "slow" }, { signal: controller.signal }).catch(() => "cancelled");
    const kept = b.call("solo", { prompt: "slow" }, { onprogress: ({ message }) => steps.push(message) });
    await expect.poll(() => llm.open).toBe(2);
    controller.abort();
    await expect.poll(() => llm.open).toBe(1);
    release();
    expect(await cancelled).toBe("cancelled");
    expect((await kept).structuredContent).toEqual({ count: 1 });
    expect(steps[1]).toBe("solo: asking openai");
  });
});

test("it binds beyond loopback only with authentication, and checks Host and Origin", async () => {
  const { url, post } = await slowService({ http: { allowedOrigins: ["https://app.example"] } });
  const statusWithHost = (host) =>
    new Promise((resolve) =>
      request(`${url}/mcp`, { headers: { host } }, ({ statusCode }) => resolve(statusCode)).end(),
    );
  expect(await statusWithHost("evil.example")).toBe(403);
  expect(await statusWithHost("localhost.evil.example")).toBe(403);
  const withOrigin = async (origin) =>
    (
      await post(
        "/mcp",
        { jsonrpc: "2.0", id: 1, method: "ping" },
        { origin, accept: "application/json, text/event-stream" },
      )
    ).status;
  expect(await withOrigin("https://evil.example")).toBe(403);
  expect(await withOrigin("null")).toBe(403);
  expect(await withOrigin("https://app.example")).toBe(200);
  const refused = await cli(["mcp", "gateway", "--config", configFile({ mcpServers: {} }), "--http", "0.0.0.0:0"], {
    env: { AGENT_API_KEYS: " , " },
  });
  expect(refused).toMatchObject({ status: 2, stderr: expect.stringContaining("Set AGENT_API_KEYS") });
});

test("every route but health and metadata needs a key, and each call leaves an audit line without it", async () => {
  const { url, post, audit, output } = await service(configFile({ mcpServers: {} }), { command: "gateway", env: KEYS });
  const status = async (path, headers) => (await fetch(url + path, { headers })).status;
  expect(await status("/healthz")).toBe(200);
  expect(await status("/.well-known/oauth-protected-resource")).toBe(200);
  for (const path of ["/mcp", "/tree", "/signatures", "/exec", "/v1/models", "/ws"]) {
    expect(await status(path, { "x-api-key": "alice-key-12" }), path).toBe(401);
  }
  expect((await fetch(`${url}/tree`)).headers.get("www-authenticate")).toBe('Bearer realm="agent-tree"');
  expect(await status("/tree", { authorization: "Bearer bob-key-12345" })).toBe(200);
  const { id } = await (await post("/exec", { code: "return 1" }, { "x-api-key": "alice-key-123" })).json();
  await expect
    .poll(() => audit().at(-1))
    .toMatchObject({ caller: expect.stringMatching(/^key:/), route: "POST /exec", run: id, status: 200 });
  expect(output.stderr).not.toContain("-key-");
});

test("a caller reaches only its own runs, tasks and dialogs", async () => {
  const { url, release } = await slowService(
    { subagent: { conversations: true } },
    { env: KEYS, args: ["--detach-after", "200ms"] },
  );
  const tasks = new TasksClientExtension();
  const [alice, bob] = [
    await httpClient(url, { key: "alice-key-123" }),
    await httpClient(url, { key: "bob-key-12345" }),
  ];
  await httpClient(url, { key: "bob-key-12345", client: { ...MODERN, extensions: [tasks] } });
  const { runId } = (await alice.call("solo", { prompt: "slow" })).structuredContent;
  expect(textOf(await bob.call("solo_cancel", { runId }))).toContain("there is no run");
  await expect(tasks.cancel(runId)).rejects.toThrow(/not found/);
  release();
  await expect.poll(async () => (await alice.call("solo_wait", { runId })).structuredContent.status).toBe("done");
  expect(textOf(await bob.call("solo_wait", { runId }))).toContain("there is no run");
  expect(textOf(await bob.call("solo", { prompt: "x", continueRun: runId }))).toContain("has no run");
  const lineage = {
    version: 1,
    id: runId,
    root: runId,
    parent: runId,
    left: { depth: 1, runs: 1, timeMs: 9000 },
    resume: true,
  };
  expect(
    textOf(
      await bob.client.callTool({ name: "solo", arguments: { prompt: "x" }, _meta: { "agent-tree/lineage": lineage } }),
    ),
  ).toMatch(/^invalid_input/);
  expect((await alice.call("solo", { prompt: "x", continueRun: runId })).isError).toBeUndefined();
});

test("past maxConcurrent the answer is 429, and detached runs count", async () => {
  const { url, post, release } = await slowService(
    { http: { maxConcurrent: 1 } },
    { args: ["--detach-after", "100ms"] },
  );
  const { call } = await httpClient(url);
  const { runId } = (await call("solo", { prompt: "slow" })).structuredContent;
  const refused = await post("/mcp", { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "solo" } });
  expect(refused.status).toBe(429);
  expect(refused.headers.get("retry-after")).toBe("1");
  release();
  await expect.poll(async () => (await call("solo_wait", { runId })).structuredContent.status).toBe("done");
  expect((await call("solo", { prompt: "x" })).isError).toBeUndefined();
});

test("SIGTERM lets a call finish, takes no new one, and then exits", async () => {
  const { url, llm, release, child, done } = await slowService();
  const { call } = await httpClient(url, { client: MODERN });
  const running = call("solo", { prompt: "slow" });
  await expect.poll(() => llm.open).toBe(1);
  child.kill("SIGTERM");
  await expect.poll(async () => (await fetch(`${url}/healthz`)).status).toBe(503);
  await expect(call("solo", { prompt: "x" })).rejects.toThrow(/shutting down/);
  release();
  expect((await running).structuredContent).toEqual({ count: 1 });
  expect((await done).status).toBe(0);
});

test("a tree that began over the network names no file at any depth", async () => {
  const file = folder({ "a.txt": "private" })("a.txt");
  const llm = await model(({ turn, told }) =>
    turn ? told : { calls: [{ name: "kid__child", arguments: { prompt: "x", inputs: [file] } }] },
  );
  const { url } = await service(
    configFile(agentFile("solo", llm.entry(), { mcpServers: { kid: ownProcess("child.yaml") } }), {
      "child.yaml": agentFile("child", llm.entry()),
    }),
  );
  const { call } = await httpClient(url);
  for (const inputs of [[file], []]) {
    expect(textOf(await call("solo", { prompt: "x", inputs }))).toMatch(
      /invalid_input: .*network caller may name none/,
    );
  }
});

test("a parent's limits hold over a subagent behind HTTP, and it waits its turn when that is full", async () => {
  const remote = await model([{ calls: [{ name: "again" }], delay: 20 }]);
  const { url } = await service(configFile(agentFile("far", remote.entry(), { http: { maxConcurrent: 2 } })), {
    env: KEYS,
  });
  const run = await play(
    [{ code: 'return Promise.allSettled([1, 2, 3].map(() => tools.far.far({ prompt: "x" })));' }],
    {
      code: {},
      limits: { maxTokens: 1200 },
      mcpServers: { far: { url: `${url}/mcp`, headers: { "X-API-Key": "alice-key-123" } } },
    },
  );
  expect(run).toMatchObject({
    error: { code: "budget_exceeded" },
    usage: { runs: 4, inputTokens: 100 + remote.served.input },
  });
  expect(remote.requests.length).toBeLessThanOrEqual(9 + 1);
});

test("a task that ends during a drain can still be fetched", async () => {
  // The stopped clock keeps open the time that a client is given to fetch its result.
  const { url, llm, release, child, audit, advance } = await slowService({}, { stoppedClock: true });
  const tasks = new TasksClientExtension();
  await httpClient(url, { client: { ...MODERN, extensions: [tasks] } });
  const calling = tasks.callTool({ name: "solo", arguments: { prompt: "slow" } });
  await expect.poll(() => llm.open).toBe(1);
  // A call becomes a task after a second.
  await advance(1000);
  const { taskId } = (await calling).task;
  child.kill("SIGTERM");
  await expect.poll(async () => (await fetch(`${url}/healthz`)).status).toBe(503);
  release();
  await expect.poll(() => llm.open).toBe(0);
  // The client comes back late. The sleeps let the run end first, and give a server that did not wait time to exit.
  await sleep(200);
  await advance(1500);
  await sleep(400);
  expect((await tasks.waitFor(taskId)).status).toBe("completed");
  expect(audit().find(({ tool }) => tool).run).toEqual(taskId);
});

test("a public name needs authentication even on loopback, and a wrong key is reported in the server's words", async () => {
  expect(
    (
      await cli([
        "mcp",
        "gateway",
        "--config",
        configFile({ http: { publicUrl: "https://agents.example" } }),
        "--http",
        "0",
      ])
    ).stderr,
  ).toContain("reach agents.example");
  const { url } = await slowService({}, { env: KEYS });
  const run = await play(["end"], { mcpServers: { far: { url: `${url}/mcp`, headers: { "X-API-Key": "wrong" } } } });
  expect(run.error.message).toContain("HTTP 401 The API key is not known");
});
