import { rmSync } from "node:fs";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { agentFile, configFile, COUNT, folder, object } from "../../support/files.mjs";
import { cli, httpClient, load, MODERN, service, start, textOf } from "../../support/harness.ts";
import { startRedis } from "../../support/redis.mjs";
import { markdownAgent, save, servedFolder } from "../../support/served-folder.ts";
import { gate } from "../../support/timing.ts";
import { answering, contentOf, TAKES_FORMS, writeCall } from "../../support/workspace.ts";

const GO = { prompt: "Go." };
const answer = ({ agent }) => (agent === "counter" ? { answer: { count: 3 } } : `From ${agent}.`);

async function fleet(script, { files, flags = [] } = {}) {
  const [redis, served, project] = [await startRedis(), await servedFolder(script, { files }), folder()];
  const admin = new Redis(redis.url);
  onTestFinished(async () => {
    admin.disconnect();
    await redis.stop();
  });
  const args = [...served.args, "--queue", redis.url];
  const worker = start(["worker", "--config", served.config, "--workspace", project(), ...args, ...flags]);
  await expect.poll(() => worker.output.stderr).toContain("Working");
  const front = async (more = [], client = {}) =>
    httpClient((await service(served.config, { args: [...args, ...more] })).url, { client });
  return { ...served, redis, admin, worker, project, front };
}

test("one worker and one front end serve 200 agents, on five connections in all", async () => {
  const names = Array.from({ length: 198 }, (_, at) => `agent${at}`);
  const files = Object.fromEntries(names.map((name) => [`agents/${name}.md`, markdownAgent(name)]));
  const { admin, worker, front } = await fleet(answer, { files });
  const { call } = await front();
  expect((await call("counter", GO)).structuredContent).toEqual({ count: 3 });
  const some = names.filter((_name, at) => at % 5 === 0);
  const results = await Promise.all(some.map((name) => call(name, GO)));
  expect(results.map(textOf)).toEqual(some.map((name) => `From ${name}.`));
  expect((await admin.client("LIST")).trim().split("\n")).toHaveLength(5 + 1);
  expect(worker.output.stderr).toContain("Working for 200 agents");
  expect(worker.output.stderr).not.toMatch(/warning/i);
});

test("--concurrency is for the whole process, and a long queue does not hold up another agent's", async () => {
  const held = gate();
  const { llm, admin, front } = await fleet(async (request) => held.opened.then(() => answer(request)), {
    flags: ["--concurrency", "2"],
  });
  const { call } = await front();
  const waitingFor = (name) => admin.llen(`agent-tree:v1:${name}:wait`);
  const calls = Array.from({ length: 12 }, () => call("writer", GO));
  await expect.poll(async () => [llm.open, await waitingFor("writer")]).toEqual([2, 10]);
  calls.push(call("counter", GO));
  await expect.poll(() => waitingFor("counter")).toBe(1);
  held.open();
  await Promise.all(calls);
  expect(llm.peak).toBe(2);
  expect(llm.requests.findIndex(({ agent }) => agent === "counter")).toBeLessThan(8);
});

test("a worker takes up an edit and a new agent, keeps a broken one's last version, and drops a removed one", async () => {
  const { at, admin, worker, front } = await fleet(answer);
  const { call } = await front();
  save(at("agents/deep/writer.md"), markdownAgent("writer", "You are edited."));
  expect(textOf(await call("writer", GO))).toBe("From edited.");
  save(at("agents/third.md"), markdownAgent("third"));
  expect(textOf(await call("third", GO))).toBe("From third.");
  save(at("agents/counter.yaml"), "subagent: [");
  expect((await call("counter", GO)).structuredContent).toEqual({ count: 3 });
  await expect.poll(() => worker.output.stderr).toContain("last good version of counter");
  rmSync(at("agents/third.md"));
  await expect.poll(() => admin.exists("agent-tree:v1:alive:third")).toBe(0);
  expect(await admin.exists("agent-tree:v1:alive:writer")).toBe(1);
});

test("a parent that calls the workers directly learns of an edited schema", async () => {
  const script = (request) => {
    if (request.agent === "parent") return { code: 'finalAnswer(await tools.fleet.counter({ prompt: "Go." }));' };
    return JSON.stringify(request.tools).includes('"word"') ? { answer: { word: "new" } } : answer(request);
  };
  const { at, llm, redis, admin } = await fleet(script);
  const mcpServers = { fleet: { queue: redis.url, name: "counter" } };
  const settings = { code: {}, output: { type: "object" }, limits: { maxTurns: 1 }, mcpServers };
  const parent = await load(configFile(agentFile("parent", llm.entry(), settings)));
  expect((await runAgent(parent, GO)).output).toEqual({ count: 3 });
  save(at("agents/counter.yaml"), agentFile("counter", llm.entry(), { output: object({ word: { type: "string" } }) }));
  await expect.poll(() => admin.get("agent-tree:v1:tool:counter")).toContain("word");
  await expect.poll(async () => (await runAgent(parent, GO)).output).toEqual({ word: "new" });
});

test("any front end answers for a folder's detached run, and takes its approval to the worker", async () => {
  const held = gate();
  const script = async ({ turn }) => (turn ? "Done." : held.opened.then(() => ({ calls: [writeCall("a.txt")] })));
  const { front, project } = await fleet(script, { files: { "agents/f.md": markdownAgent("fixer", "Fix.", "Write") } });
  const open = () => front(["--detach-after", "500ms"], { ...MODERN, ...TAKES_FORMS });
  const [first, second] = [await open(), await open()];
  const { runId } = (await first.call("fixer", GO)).structuredContent;
  answering(second.client, "accept");
  held.open();
  await expect.poll(async () => (await second.call("agents_wait", { runId })).structuredContent.result).toBe("Done.");
  expect(contentOf(project("a.txt"))).toBe("written");
});

test("an agent whose model cannot be used is left to other workers, and a folder of only those is refused", async () => {
  const entry = { ref: "m", type: "groq", id: "x", api_key_env: "NO_SUCH_KEY" };
  const keyless = agentFile("keyless", entry, { defaults: { model: "m" } });
  const { admin, worker, redis } = await fleet(answer, { files: { "agents/keyless.yaml": keyless } });
  expect(worker.output.stderr).toMatch(/the jobs of keyless are left to other workers.*NO_SUCH_KEY/);
  expect(await admin.exists("agent-tree:v1:alive:keyless")).toBe(0);
  const { status, stderr } = await cli(["worker", "--config", folder({ "a.yaml": keyless })(), "--queue", redis.url]);
  expect(stderr).toContain("NO_SUCH_KEY");
  expect(status).toBe(2);
});

test.each([
  ["text to typed", undefined, COUNT],
  ["typed to text", COUNT, undefined],
  ["one schema to another", COUNT, object({ word: { type: "string" } })],
])("a call fails if the answer of its agent is changed from %s while it waits", async (_name, before, after) => {
  const held = gate();
  const script = async ({ agent, tools }) => {
    if (agent === "writer") await held.opened;
    const { count, word } = tools[0]?.schema.properties ?? {};
    return count ? { answer: { count: 1 } } : word ? { answer: { word: "new" } } : "Text.";
  };
  const { at, llm, admin, front } = await fleet(script, { flags: ["--concurrency", "1"] });
  const edit = (output) => save(at("agents/counter.yaml"), agentFile("counter", llm.entry(), { output }));
  edit(before);
  const [plain, detaching] = [await front(), await front(["--detach-after", "60s"])];
  const first = plain.call("writer", GO);
  await expect.poll(() => llm.open).toBe(1);
  const waiting = [plain, detaching].map(({ call }) => call("counter", GO));
  await expect.poll(() => admin.llen("agent-tree:v1:counter:wait")).toBe(2);
  edit(after);
  held.open();
  await first;
  for (const result of await Promise.all(waiting)) expect(textOf(result)).toContain("another version of counter");
});

test("no agent takes the jobs for a name that two have, and each still has a queue", async () => {
  const script = ({ agent, turn }) => (turn ? `From ${agent}.` : { calls: [writeCall(`${agent}.txt`)] });
  const files = { "agents/web/review.md": markdownAgent("review", "You are web.", "Write") };
  const { at, admin, redis, worker, front } = await fleet(script, { files });
  expect(await admin.exists("agent-tree:v1:alive:review")).toBe(1);
  save(at("agents/review.md"), markdownAgent("review", "You are top.", "Write"));
  await expect.poll(() => admin.exists("agent-tree:v1:alive:review")).toBe(0);
  expect(worker.output.stderr).toMatch(/"review".*review_[\da-f]{8}/);
  const { call } = await front();
  for (const [name, said] of [
    ["review", "From top."],
    ["web_review", "From web."],
  ]) {
    const [, id] = /runs approve ([\w-]+)/.exec(textOf(await call(name, GO)));
    expect((await cli(["runs", "approve", id, "--queue", redis.url])).stdout).toContain(said);
  }
});
