import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { configFile, COUNT, fixtureServer } from "../../support/files.mjs";
import { service } from "../../support/harness.ts";

const env = { AGENT_API_KEYS: "alice-key-123,bob-key-12345" };
const [alice, bob] = ["alice-key-123", "bob-key-12345"].map((key) => ({ "x-api-key": key }));

test("REST lists, declares and executes, and each caller's state is its own", async () => {
  const { url, post } = await service(configFile({ mcpServers: { odd: fixtureServer("odd") } }), {
    command: "gateway",
    env,
    args: ["--persist-state"],
  });
  const get = (path) => fetch(url + path, { headers: alice });
  expect((await (await get("/tree")).json()).tools).toContainEqual({ server: "odd", name: "echo", description: "" });
  expect(await (await get("/signatures?query=counted")).text()).toContain("counted(): Promise<{ items: string[] }>;");
  const exec = async (headers) =>
    (
      await (
        await post(
          "/exec",
          { code: "state.n = (state.n ?? 0) + payload; return [state.n, await tools.odd.delete()];", payload: 2 },
          headers,
        )
      ).json()
    ).value;
  expect(await exec(alice)).toEqual([2, "deleted"]);
  expect(await exec(alice)).toEqual([4, "deleted"]);
  expect(await exec(bob)).toEqual([2, "deleted"]);
  expect(await exec({ ...alice, "x-agent-session": "two" })).toEqual([2, "deleted"]);
  expect((await post("/exec", {}, alice)).status).toBe(400);
  expect((await post("/exec", { code: "x".repeat(17e6) }, alice).catch(() => ({ status: 413 }))).status).toBe(413);
});

test("programs call an application's functions over its WebSocket, and no other connection's", async () => {
  const { url, post } = await service(configFile({ mcpServers: {} }), { command: "gateway", env });
  async function connect(headers) {
    const socket = new WebSocket(`${url.replace("http", "ws")}/ws`, { headers });
    onTestFinished(() => socket.terminate());
    await once(socket, "open");
    const ask = (message) => {
      socket.send(JSON.stringify(message));
      return once(socket, "message").then(([data]) => JSON.parse(data));
    };
    return { ask, socket };
  }
  await expect(connect({})).rejects.toThrow(/401/);
  const [mine, other] = [await connect(alice), await connect(alice)];
  const { session } = await mine.ask({
    type: "register_tools",
    tools: [{ name: "double", inputSchema: COUNT, outputSchema: COUNT }],
  });
  const code = "return (await tools.double({ count: 4 })).count;";
  const call = await mine.ask({ type: "execute_code", id: 1, code });
  expect(call).toMatchObject({ type: "tool_call", name: "double", arguments: { count: 4 } });
  other.socket.send(JSON.stringify({ type: "tool_result", id: call.id, result: { count: 0 } }));
  expect(await other.ask({ type: "execute_code", code })).toMatchObject({
    ok: false,
    error: expect.stringContaining("'double' does not exist"),
  });
  expect(await mine.ask({ type: "tool_result", id: call.id, result: { count: 8 } })).toMatchObject({
    type: "execution_result",
    id: 1,
    value: 8,
  });
  expect(await mine.ask({ type: "nonsense" })).toMatchObject({ type: "error", code: "invalid_input" });

  mine.socket.once("message", () => mine.socket.close());
  const through = async (headers) =>
    (await (await post("/exec", { code }, { ...headers, "x-agent-session": session })).json()).error;
  expect(await through(bob)).toContain("does not exist");
  expect(await through(alice)).toContain("disconnected");
});
