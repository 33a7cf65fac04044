import { TasksClientExtension } from "@modelcontextprotocol/client/ext/tasks";
import { expect, test } from "vitest";
import { agentFile, configFile, ownProcess } from "../support/files.mjs";
import { host, model, MODERN, play, textOf } from "../support/harness.ts";
import { gate } from "../support/timing.ts";

async function slowAgent() {
  const { opened: held, open: release } = gate();
  const answer = { answer: { result: [1] } };
  const llm = await model(({ prompt }) => ({ fast: answer, never: { hang: true } })[prompt] ?? held.then(() => answer));
  return { llm, release, config: configFile(agentFile("solo", llm.entry(), { output: { type: "array" } })) };
}

test("--detach-after answers a slow call with a handle, which outlives the server", async () => {
  const { config, release } = await slowAgent();
  const { client, call } = await host(config, { args: ["--detach-after", "200ms"] });
  expect((await client.listTools()).tools.map(({ name }) => name)).toEqual(["solo", "solo_wait", "solo_cancel"]);
  const { structuredContent: handle } = await call("solo", { prompt: "slow" });
  const { runId } = handle;
  expect(handle).toEqual({ status: "running", runId });
  expect((await call("solo_wait", { runId })).structuredContent).toEqual(handle);
  release();
  await expect
    .poll(async () => (await call("solo_wait", { runId })).structuredContent)
    .toEqual({ status: "done", runId, result: [1] });
  await client.close();
  const restarted = await host(config, { args: ["--detach-after", "50s"] });
  expect((await restarted.call("solo_wait", { runId })).structuredContent.result).toEqual([1]);
  expect((await restarted.call("solo", { prompt: "fast" })).structuredContent).toMatchObject({
    status: "done",
    result: [1],
  });
  expect(textOf(await restarted.call("solo_wait", { runId: "../x" }))).toMatch(/^invalid_input: there is no run/);
});

test("a detached call can be cancelled", async () => {
  const { config, llm } = await slowAgent();
  const { call } = await host(config, { args: ["--detach-after", "100ms"] });
  const { runId } = (await call("solo", { prompt: "never" })).structuredContent;
  await expect.poll(() => llm.open).toBe(1);
  expect((await call("solo_cancel", { runId })).structuredContent).toEqual({ status: "cancelled", runId });
  expect(textOf(await call("solo_wait", { runId }))).toMatch(/^cancelled/);
  await expect.poll(() => llm.open).toBe(0);
});

test("between agents a slow call just works, even to a server that detaches", async () => {
  const child = await model([{ text: "slow answer", delay: 400 }]);
  const kid = ownProcess("child.yaml");
  const run = await play(
    [{ code: 'return [Object.keys(tools.kid), await tools.kid.child({ prompt: "x" })];' }, "end"],
    {
      code: {},
      mcpServers: { kid: { ...kid, args: [...kid.args, "--detach-after", "50ms"], timeout: "50ms" } },
      files: { "child.yaml": agentFile("child", child.entry()) },
    },
  );
  expect(run.told).toEqual(['[["child"],"slow answer"]']);
});

test("a host's cancellation closes the model request", async () => {
  const { config, llm } = await slowAgent();
  const controller = new AbortController();
  const calling = (await host(config)).call("solo", { prompt: "never" }, { signal: controller.signal });
  await expect.poll(() => llm.open).toBe(1);
  controller.abort();
  await expect(calling).rejects.toThrow(/abort/i);
  await expect.poll(() => llm.open).toBe(0);
});

test("a client that takes tasks gets one for a slow call, and can follow or cancel it", async () => {
  const { config, release, llm } = await slowAgent();
  const tasks = new TasksClientExtension();
  await host(config, { client: { ...MODERN, extensions: [tasks] } });
  const [slow, never] = await Promise.all(
    ["slow", "never"].map((prompt) => tasks.callTool({ name: "solo", arguments: { prompt } })),
  );
  await expect
    .poll(() => tasks.get(slow.task.taskId))
    .toMatchObject({ status: "working", statusMessage: "solo: asking openai" });
  release();
  expect(await tasks.waitFor(slow.task.taskId)).toMatchObject({
    status: "completed",
    result: { structuredContent: { result: [1] } },
  });
  await tasks.cancel(never.task.taskId);
  expect((await tasks.waitFor(never.task.taskId)).status).toBe("cancelled");
  await expect.poll(() => llm.open).toBe(0);
  await expect(tasks.get("unknown")).rejects.toThrow(/not found/);
});
