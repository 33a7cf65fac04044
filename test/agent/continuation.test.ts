import { describe, expect, test } from "vitest";
import { runAgent } from "../../src/index.ts";
import { agentFile, configFile } from "../support/files.mjs";
import { host, httpClient, load, model, service, textOf } from "../support/harness.ts";
import { LINKS, writeTree } from "../support/tree.ts";

const TALKS = { subagent: { conversations: true } };
const countTurns = ({ turn, told }) => (told === "fail" ? { status: 401 } : `turn ${turn}`);
const talker = async () => configFile(agentFile("solo", (await model(countTurns)).entry("anthropic"), TALKS));
const say = async ({ call }, conversation, prompt = "Go.") =>
  textOf(await call("solo", { prompt, conversation })).split("\n")[0];

test("calls with the same name go on with one dialog, within one host's connection", async () => {
  const config = await talker();
  const [one, other] = [await host(config), await host(config)];
  expect([
    await say(one, "a"),
    await say(one, "b"),
    await say(one, "a"),
    await say(other, "a"),
    await say(one),
  ]).toEqual(["turn 0", "turn 0", "turn 1", "turn 0", "turn 0"]);
});

test("calls that come together take turns, and one that fails is left out", async () => {
  const client = await host(await talker());
  const answers = await Promise.all(["Go.", "fail", "Go.", "Go."].map((prompt) => say(client, "a", prompt)));
  expect(answers).toEqual(["turn 0", expect.stringMatching(/^model_error/), "turn 1", "turn 2"]);
});

test("over HTTP, callers do not share a name", async () => {
  const { url } = await service(await talker(), { env: { AGENT_API_KEYS: "alice-key-123,bob-key-12345" } });
  const [alice, bob] = await Promise.all(["alice-key-123", "bob-key-12345"].map((key) => httpClient(url, { key })));
  expect([await say(alice, "a"), await say(bob, "a"), await say(alice, "a")]).toEqual(["turn 0", "turn 0", "turn 1"]);
});

describe.each(LINKS)("with subagents %s", (_name, link) => {
  test("a name holds within one tree", async () => {
    const code =
      'const ask = () => tools.next0.solo({ prompt: "Go.", conversation: "a" }); finalAnswer([await ask(), await ask()]);';
    const llm = await model((request) => (request.agent === "lead" ? { code } : countTurns(request)));
    const lead = await load(writeTree(llm, { lead: { code: {} }, solo: { link, ...TALKS } }));
    for (const prompt of ["one tree", "another"]) {
      expect((await runAgent(lead, { prompt })).output).toBe('["turn 0","turn 1"]');
    }
  });
});
