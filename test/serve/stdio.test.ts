import { readdirSync, readFileSync } from "node:fs";
import { Client as OldClient } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport as OldTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { describe, expect, onTestFinished, test } from "vitest";
import { agentFile, configFile, COUNT, fixtureServer, folder, object, ownProcess } from "../support/files.mjs";
import { CLI, descendants, host, model, MODERN, rawHost, survivors, textOf } from "../support/harness.ts";
import { gate } from "../support/timing.ts";

async function oldHost(config) {
  const client = new OldClient({ name: "old", version: "1" });
  onTestFinished(() => client.close());
  await client.connect(
    new OldTransport({
      command: process.execPath,
      args: [CLI, "mcp", "serve", "--config", config],
      env: { AGENT_HOME: process.env.AGENT_HOME },
    }),
  );
  return { client };
}

describe.each([
  ["the 1.x client", oldHost],
  ["the v2 client pinned to 2026-07-28", (config) => host(config, { client: MODERN })],
])("%s", (_name, connect) => {
  test.each([
    [{ $schema: "http://json-schema.org/draft-07/schema#", ...COUNT }, { count: 3 }],
    [{ type: "array", items: { type: "number" } }, { result: [1] }],
    [{ anyOf: [COUNT, { type: "string" }] }, { result: "none" }],
  ])("lists, calls and accepts the structured content of %j", async (output, answer) => {
    const llm = await model([{ answer }]);
    const { client } = await connect(configFile(agentFile("solo", llm.entry("anthropic"), { output })));
    const { tools } = await client.listTools();
    expect(tools).toMatchObject([
      { name: "solo", outputSchema: { type: "object" }, _meta: { "agent-tree/agent": { version: 1 } } },
    ]);
    const result = await client.callTool({
      name: "solo",
      arguments: { prompt: "Go.", inputs: "[]", runId: "from CPE" },
    });
    expect(result.structuredContent).toEqual(answer);
    expect(JSON.parse(textOf(result))).toEqual(answer);
    expect(result._meta["agent-tree/run"]).toMatchObject({
      id: expect.any(String),
      attempts: 1,
      usage: { inputTokens: 100 },
    });

    const failed = await client.callTool({ name: "solo", arguments: {} });
    expect(failed.isError).toBe(true);
    expect(failed.structuredContent).toBeUndefined();
    expect(textOf(failed)).toMatch(/^invalid_input: "prompt"/);
  });
});

test.each([[{}], [{ ANTHROPIC_API_KEY: "${ANTHROPIC_API_KEY}" }]])(
  "listing needs no key and starts no server; a call names the variable: %j",
  async (env) => {
    const logs = folder();
    const config = configFile(
      agentFile(
        "solo",
        { ref: "m", id: "x", type: "anthropic" },
        { mcpServers: { odd: fixtureServer("odd", logs("odd")) } },
      ),
    );
    const { client, call } = await host(config, { env });
    expect((await client.listTools()).tools).toHaveLength(1);
    expect(textOf(await call("solo", { prompt: "Go." }))).toMatch(/^model_error: .*ANTHROPIC_API_KEY is not set/);
    expect(readdirSync(logs())).toEqual([]);
  },
);

test("started in / with a bare PATH, a parent fans 40 files out in one turn, exactly 8 at a time", async () => {
  let [now, peak, release] = [0, 0];
  const full = new Promise((resolve) => (release = resolve));
  const code = `const all = await Promise.all(Array.from({ length: 40 }, (_, n) => tools.kids.child({ prompt: "Count.", inputs: ["data/" + n + ".txt"] })));
    finalAnswer({ count: all.reduce((sum, { count }) => sum + count, 0) });`;
  const llm = await model(async ({ agent, prompt }) => {
    if (agent === "parent") return { code };
    peak = Math.max(peak, ++now);
    // The pause leaves room for a ninth to begin, if the limit let it.
    if (now === 8) setTimeout(release, 200);
    await full;
    now--;
    return { answer: { count: Number(/n=(\d+)/.exec(prompt)[1]) } };
  });
  const entry = llm.entry("anthropic", { api_key_env: "TREE_KEY" });
  const at = folder({
    "parent.yaml": agentFile("parent", entry, {
      output: COUNT,
      code: {},
      mcpServers: { kids: { ...ownProcess("./sub dir/child.yaml"), timeout: "100ms" } },
    }),
    "sub dir/child.yaml": agentFile("child", entry, { output: COUNT }),
    ".env": "TREE_KEY=key-of-the-parent",
    ...Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`data/${n}.txt`, `n=${n}`])),
  });
  const { call } = await host(at("parent.yaml"), { cwd: "/", env: { PATH: "/nonexistent" } });
  const result = await call("parent", { prompt: "Go." });
  expect(result.structuredContent).toEqual({ count: 780 });
  expect(peak).toBe(8);
  expect(llm.requests.filter(({ agent }) => agent === "parent")).toHaveLength(1);
  expect(new Set(llm.requests.map(({ headers }) => headers["x-api-key"]))).toEqual(new Set(["key-of-the-parent"]));
  expect(llm.requests[0].system).toContain("At most 8 run at a time");
  expect(result._meta["agent-tree/run"].usage).toMatchObject({ runs: 41, inputTokens: llm.served.input });
});

// This is how `npx` is found, but not every Node comes with one.
test("a command is found in our own Node's folder", async () => {
  const llm = await model(["end"]);
  const { call } = await host(
    configFile(agentFile("solo", llm.entry(), { mcpServers: { s: { command: "node", args: ["--version"] } } })),
    { env: { PATH: "/nonexistent" } },
  );
  expect(textOf(await call("solo", { prompt: "Go." }))).toMatch(/^server_unavailable: .*exited with status 0/);
});

test("concurrent callers see nothing of each other, and a runaway program harms none", async () => {
  const programs = { loop: "for (;;);", hog: "const all = []; for (;;) all.push(new Uint8Array(1e7).fill(1));" };
  const llm = await model(({ prompt, turn, told }) =>
    turn
      ? { answer: { said: told } }
      : {
          timeout: prompt === "loop" ? 1 : 60,
          code: programs[prompt] ?? "globalThis.mine ??= task.prompt; return globalThis.mine;",
        },
  );
  const { call } = await host(
    configFile(agentFile("solo", llm.entry(), { code: {}, output: object({ said: { type: "string" } }) })),
  );
  const ask = async (prompt) => (await call("solo", { prompt })).structuredContent.said;
  expect(await Promise.all(["loop", "hog", "a", "b"].map(ask))).toEqual([
    expect.stringContaining("executionTimeout"),
    expect.stringContaining("out of memory"),
    "a",
    "b",
  ]);
  expect(await ask("c")).toBe("c");
});

test("stdout holds only JSON-RPC, and no progress follows a result", async () => {
  const reported = gate();
  const llm = await model(({ agent, turn }) =>
    agent === "child" || turn
      ? reported.opened.then(() => "end")
      : { code: 'console.log("noise"); await tools.odd.delete(); await tools.kid.child({ prompt: "x" });' },
  );
  const mcpServers = { odd: fixtureServer("odd"), kid: ownProcess("child.yaml") };
  const server = rawHost(
    configFile(agentFile("solo", llm.entry(), { code: {}, mcpServers }), {
      "child.yaml": agentFile("child", llm.entry()),
    }),
  );
  server.child.stdin.write("not json\n");
  server.send({
    id: 1,
    method: "tools/call",
    params: { name: "solo", arguments: { prompt: "Go." }, _meta: { progressToken: "p" } },
  });
  await expect
    .poll(() => server.messages().map(({ params }) => params?.message))
    .toContain("solo > child: asking openai");
  reported.open();
  await expect.poll(server.messages).toContainEqual(expect.objectContaining({ id: 1 }));
  server.child.stdin.end();
  expect((await server.done).status).toBe(0);
  expect(server.messages().at(-1)).toMatchObject({ id: 1, result: { content: [{ text: "end" }] } });
});

test.each(["end of input", "SIGTERM", "SIGKILL"])(
  "after %s in mid-run, no request is open and no process is left",
  async (how) => {
    const log = folder()("log");
    const llm = await model(({ agent }) =>
      agent === "child"
        ? { hang: true }
        : {
            code: 'tools.kid.child({ prompt: "x" }); tools.odd.hang(); Deno.addSignalListener("SIGTERM", () => {}); for (;;);',
          },
    );
    const mcpServers = { odd: fixtureServer("odd", log, "stubborn"), kid: ownProcess("child.yaml") };
    const child = agentFile("child", llm.entry(), { mcpServers: { odd: fixtureServer("odd", "", "stubborn") } });
    const server = rawHost(
      configFile(agentFile("solo", llm.entry(), { code: {}, mcpServers }), { "child.yaml": child }),
    );
    server.send({ id: 1, method: "tools/call", params: { name: "solo", arguments: { prompt: "Go." } } });
    await expect.poll(() => llm.requests).toHaveLength(2);
    await expect.poll(() => readFileSync(log, "utf8")).toContain("call hang");
    const started = descendants(server.child.pid);
    expect(started.length).toBeGreaterThanOrEqual(5);
    if (how === "end of input") server.child.stdin.end();
    else server.child.kill(how);
    await server.done;
    await expect.poll(() => survivors(started)).toEqual([]);
    await expect.poll(() => llm.open).toBe(0);
  },
);
