import { expect, onTestFinished, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { agentFile, configFile, folder } from "../../support/files.mjs";
import { cli, httpClient, load, model, MODERN, service, start, textOf } from "../../support/harness.ts";
import { startRedis } from "../../support/redis.mjs";
import { barrier } from "../../support/timing.ts";
import { answering, contentOf, TAKES_FORMS, WRITER, writerScript } from "../../support/workspace.ts";

/** One worker, with a home and a project of its own, as on another machine. */
async function fleet(script = writerScript, settings = WRITER, flags = []) {
  const [redis, llm, project] = [await startRedis(), await model(script), folder()];
  onTestFinished(() => redis.stop());
  const config = configFile(agentFile("writer", llm.entry(), settings));
  async function addWorker() {
    const worker = start(["worker", "--config", config, "--queue", redis.url, ...flags], {
      cwd: project(),
      env: { AGENT_HOME: folder()() },
    });
    await expect.poll(() => worker.output.stderr).toContain("Working");
  }
  await addWorker();
  const mcpServers = { next: { queue: redis.url, name: "writer" } };
  return {
    llm,
    addWorker,
    project,
    queue: ["--queue", redis.url],
    lead: () => load(configFile(agentFile("lead", llm.entry(), { mcpServers }))),
    front: async (client) => httpClient((await service(config, { args: ["--queue", redis.url] })).url, { client }),
  };
}

test("a worker asks the person at its caller's root, and keeps to its own project", async () => {
  const { lead, project } = await fleet();
  const paths = [];
  await runAgent(
    await lead(),
    { prompt: "a.txt" },
    { workspace: folder()(), onApproval: ({ path }) => paths.push(path) > 0 },
  );
  expect(paths).toEqual([["lead", "writer"]]);
  expect(contentOf(project("a.txt"))).toBe("written");
});

test("a tree that stopped for a worker's approval is carried on from its root", async () => {
  const { lead, project } = await fleet();
  const { id, error } = await runAgent(await lead(), { prompt: "a.txt" });
  expect(error.code).toBe("approval_required");
  expect((await cli(["runs", "approve", id])).status).toBe(0);
  expect(contentOf(project("a.txt"))).toBe("written");
});

test.each([
  ["2025", {}],
  ["2026", MODERN],
])("a front end puts a worker's question to its host (%s)", async (_era, era) => {
  const { front, project } = await fleet();
  const { client, call } = await front({ ...era, ...TAKES_FORMS });
  answering(client, "accept");
  await call("writer", { prompt: "a.txt" });
  expect(contentOf(project("a.txt"))).toBe("written");
});

test("`agent runs approve --queue` carries on a root that stopped on a worker", async () => {
  const { front, project, queue } = await fleet();
  const [, id] = /agent runs approve (\S+) --queue/.exec(
    textOf(await (await front()).call("writer", { prompt: "a.txt" })),
  );
  expect((await cli(["runs", "approve", id, ...queue])).status).toBe(0);
  expect(contentOf(project("a.txt"))).toBe("written");
});

test("`agent runs cancel --queue` stops a run on a worker", async () => {
  const { front, llm, queue } = await fleet([{ hang: true }]);
  const calling = (await front()).call("writer", { prompt: "Go." });
  await expect.poll(() => llm.open).toBe(1);
  expect((await cli(["runs", "cancel", "last", ...queue])).stderr).toMatch(/^Cancelled/);
  expect(textOf(await calling)).toMatch(/^cancelled/);
});

test("a worker's files reach its caller's machine", async () => {
  const code = 'Deno.writeTextFileSync("out.txt", "made"); finalAnswer("done");';
  const { lead } = await fleet((request) => (request.agent === "writer" ? { code } : writerScript(request)), {
    code: {},
  });
  const { files } = await runAgent(await lead(), { prompt: "Go." });
  expect(files[0].path.startsWith(process.env.AGENT_HOME)).toBe(true);
  expect(contentOf(files[0].path)).toBe("made");
});

test("a named conversation is kept in the queue", async () => {
  const { front } = await fleet(({ turn }) => `turn ${turn}`, { subagent: { conversations: true } });
  const { call } = await front();
  await call("writer", { prompt: "Go.", conversation: "a" });
  expect(textOf(await call("writer", { prompt: "Go.", conversation: "a" }))).toMatch(/^turn 1/);
});

async function twoWorkers(script) {
  const workers = await fleet(script, { subagent: { conversations: true } }, ["--concurrency", "1"]);
  await workers.addWorker();
  return workers;
}

test("a parent's calls of one conversation take turns, over two workers", async () => {
  const calls = ["1", "2", "3"].map((prompt) => ({ name: "next__writer", arguments: { prompt, conversation: "a" } }));
  const { lead, llm } = await twoWorkers(({ agent, turn }) =>
    agent === "lead" && turn === 0 ? { calls } : `turn ${turn}`,
  );
  await runAgent(await lead(), { prompt: "Go." });
  expect(llm.requests.at(-1).results.map((text) => text.slice(0, 6))).toEqual(["turn 0", "turn 1", "turn 2"]);
});

test("if two workers answer in one conversation at once, the later is refused", async () => {
  const both = barrier(2);
  const { front } = await twoWorkers(() => both().then(() => "answered"));
  const { call } = await front();
  const results = await Promise.all(["1", "2"].map((prompt) => call("writer", { prompt, conversation: "a" })));
  expect(results.map(textOf).toSorted()).toEqual([
    expect.stringMatching(/^answered/),
    expect.stringMatching(/^invalid_input: another process answered/),
  ]);
});
