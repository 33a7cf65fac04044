import { expect, test } from "vitest";
import { loadAgent, runAgent } from "../../src/index.ts";
import { call, effects } from "../support/effects.mjs";
import { agentFile, configFile } from "../support/files.mjs";
import { load, model, play, survivors } from "../support/harness.ts";

test("each run has a perRun server to itself, for all of its length and no longer", async () => {
  const PAGES = ["red", "green", "blue"];
  const llm = await model(async ({ turn, prompt, told }) => {
    if (turn === 1) await expect.poll(() => llm.requests.filter((each) => each.turn === 1).length).toBe(PAGES.length);
    return [{ calls: [call("fx__open", { page: prompt })] }, { calls: [call("fx__page")] }, told][turn];
  });
  const settings = { pool: { maxOpen: 1, idleTimeout: "1ms" }, mcpServers: { fx: { ...effects().fx, perRun: true } } };
  const agent = await load(configFile(agentFile("solo", llm.entry(), settings)));
  const answers = await Promise.all(PAGES.map(async (prompt) => (await runAgent(agent, { prompt })).output.split(" ")));
  expect(answers.map(([page]) => page)).toEqual(PAGES);
  await expect.poll(() => survivors(answers.map(([, pid]) => ({ pid: Number(pid) })))).toEqual([]);
});

test("perRun on a subagent is a mistake that says where it belongs", async () => {
  await expect(loadAgent(configFile({ mcpServers: { kid: { agent: "kid.yaml", perRun: true } } }))).rejects.toThrow(
    /perRun.*Set it on the server/,
  );
});

test("a perRun server that ends is not replaced in silence", async () => {
  const { fx, sent } = effects();
  const replies = [{ id: "first", crash: true }, { id: "unaware" }, { id: "aware" }].map((args) => ({
    calls: [call("fx__send", args)],
  }));
  const { told } = await play([...replies, "end"], { mcpServers: { fx: { ...fx, perRun: true } } });
  expect(told[1]).toContain("has lost the state");
  expect(sent()).toEqual(["first", "aware"]);
});
