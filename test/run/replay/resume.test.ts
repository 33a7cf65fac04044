import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { agentFile, COUNT, fixtureServer, folder, ownProcess } from "../../support/files.mjs";
import { cli, descendants, model, start, survivors } from "../../support/harness.ts";
import { gate } from "../../support/timing.ts";

// The order is shuffled, and ten of the forty calls are made twice.
const FAN_OUT = `const numbers = Array.from({ length: 40 }, (_, n) => n % 30).sort(() => Math.random() - 0.5);
  const all = await Promise.all(numbers.map((n) => tools.kids.child({ prompt: String(n) })));
  finalAnswer({ count: all.reduce((sum, each) => sum + each.count, 0) });`;
const SUM = 435 + 45;

const lastRun = async () => JSON.parse((await cli(["runs", "list", "--json"])).stdout)[0];

describe.each([
  ["own processes", ownProcess],
  ["the parent's process", (agent) => ({ agent })],
])("with subagents in %s", (_name, link) => {
  const tree = (llm, limits) => ({
    "agent.yaml": agentFile("parent", llm.entry(), {
      code: {},
      output: COUNT,
      limits,
      mcpServers: { kids: link("child.yaml") },
    }),
    "child.yaml": agentFile("child", llm.entry(), { output: COUNT }),
  });

  test("a tree killed halfway resumes to the full answer, and no finished call is made again", async () => {
    let [served, allowed] = [0, 20];
    const llm = await model(({ agent, prompt }) =>
      agent === "parent"
        ? { code: FAN_OUT }
        : served >= allowed
          ? { hang: true }
          : (served++, { answer: { count: Number(prompt) } }),
    );
    const first = start(["run", "Go."], { cwd: folder(tree(llm))() });
    await expect.poll(() => llm.requests.length).toBe(1 + 20 + 8);
    const started = descendants(first.child.pid);
    expect((await lastRun()).state).toBe("running");
    first.child.kill("SIGKILL");
    await expect.poll(() => survivors(started)).toEqual([]);

    const { id, state } = await lastRun();
    expect(state).toBe("interrupted");
    appendFileSync(join(process.env.AGENT_HOME, "runs", id, `${id}.1.jsonl`), '{"type":"tool_end","se');
    allowed = Infinity;
    const { stdout } = await cli(["runs", "resume", id, "--json"]);
    expect(JSON.parse(stdout)).toMatchObject({
      id,
      output: { count: SUM },
      usage: { runs: 41, requests: 41, inputTokens: llm.served.input },
    });
    expect(served).toBe(40);
    expect(llm.requests.filter(({ agent }) => agent === "parent")).toHaveLength(1);

    expect(JSON.parse((await cli(["runs", "resume", id])).stdout)).toEqual({ count: SUM });
    expect(served).toBe(40);
  });

  test("a tree over its budget resumes once the limit is raised, even in mid-child", async () => {
    const llm = await model(({ agent, prompt, turn }) =>
      agent === "parent" ? { code: FAN_OUT } : turn ? { answer: { count: Number(prompt) } } : "Thinking.",
    );
    const at = folder(tree(llm, { maxTokens: 3000 }));
    expect(await cli(["run", "Go."], { cwd: at() })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("agent runs resume"),
    });
    const spent = llm.requests.length;
    expect((await cli(["runs", "resume", "last"])).status).toBe(1);
    expect(llm.requests).toHaveLength(spent);
    writeFileSync(at("agent.yaml"), JSON.stringify(tree(llm, { maxTokens: 81 * 120 + 1 })["agent.yaml"]));
    expect(JSON.parse((await cli(["runs", "resume", "last", "--json"])).stdout)).toMatchObject({
      output: { count: SUM },
      usage: { runs: 41, requests: 81 },
    });
    expect(llm.requests).toHaveLength(81);
  });
});

async function killedDuring(reply, settings) {
  const log = folder({ log: "" })("log");
  const { opened: held, open: release } = gate();
  const llm = await model(async ({ turn, told }) => (turn ? held.then(() => told) : reply));
  const first = start(["run", "Go."], {
    cwd: folder({
      "agent.yaml": agentFile("solo", llm.entry(), { ...settings, mcpServers: { odd: fixtureServer("odd", log) } }),
    })(),
  });
  await expect.poll(() => readFileSync(log, "utf8")).toContain("call hang");
  await expect.poll(async () => readFileSync(await journalOfLast(), "utf8")).toContain("deleted");
  first.child.kill("SIGKILL");
  await first.done;
  return { llm, release, calls: () => readFileSync(log, "utf8").match(/call \w+/g) };
}

const journalOfLast = () => lastRun().then(({ id }) => join(process.env.AGENT_HOME, "runs", id, `${id}.1.jsonl`));
const PROGRAM = "console.log(await tools.odd.delete()); await tools.odd.hang();";

test.each([
  ["a direct call", { calls: [{ name: "odd__delete" }, { name: "odd__hang" }] }, {}, /deleted[^]*outcome is unknown/],
  ["a program's call", { code: PROGRAM }, { code: {} }, /deleted[^]*outcome is unknown/],
  [
    "a program that may act by itself",
    { code: PROGRAM },
    { code: { permissions: { write: ["."] } } },
    /^[^\n]*outcome is unknown/,
  ],
])("%s that was in flight is not repeated, and the model is told", async (_name, reply, settings, told) => {
  const { release, calls } = await killedDuring(reply, settings);
  release();
  expect((await cli(["runs", "resume", "last"])).stdout).toMatch(told);
  expect(calls()).toEqual(["call delete", "call hang"]);
});

test("of several resumes at once, one proceeds", async () => {
  const { llm, release } = await killedDuring({ code: PROGRAM }, { code: {} });
  const ended = [];
  const resumes = [1, 2, 3].map(() => cli(["runs", "resume", "last"]).then((result) => ended.push(result)));
  await expect.poll(() => ended.length).toBe(2);
  release();
  await Promise.all(resumes);
  expect(ended.map(({ status }) => status)).toEqual([1, 1, 0]);
  expect(ended[0].stderr).toContain("running in another process");
  expect(llm.requests).toHaveLength(2);
});

test("--continue carries on a finished dialog as a new run", async () => {
  const llm = await model(({ turn }) => ({ answer: { count: turn }, thinking: "hm" }));
  const cwd = folder({ "agent.yaml": agentFile("solo", llm.entry("anthropic"), { output: COUNT }) })();
  await cli(["run", "One."], { cwd });
  expect(JSON.parse((await cli(["run", "--continue", "last", "Two."], { cwd })).stdout)).toEqual({ count: 1 });
  expect(llm.requests[1].items.map(({ kind }) => kind)).toEqual(["text", "thinking", "call", "result", "text"]);
});
