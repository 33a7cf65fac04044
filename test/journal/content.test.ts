import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { beforeEach, expect, test } from "vitest";
import { runAgent } from "../../src/index.ts";
import { packEvent, unpacker } from "../../src/journal/content.ts";
import { agentFile, configFile, folder } from "../support/files.mjs";
import { cli, load, model } from "../support/harness.ts";

beforeEach(() => void (process.env.AGENT_HOME = folder()()));

const runs = (...parts) => join(process.env.AGENT_HOME, "runs", ...parts);
const storedBytes = () =>
  readdirSync(runs(), { recursive: true })
    .map((name) => statSync(runs(name)))
    .reduce((sum, stats) => sum + (stats.isFile() ? stats.size : 0), 0);

test("any event comes back whole from a short line", async () => {
  const text = fc
    .tuple(fc.string({ unit: "binary" }), fc.constantFrom(1, 2000))
    .map(([unit, times]) => unit.repeat(times));
  const key = fc.constantFrom("stored", "before", "value", "__proto__", "0");
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      text,
      fc.constant(Array(9000).fill(7)),
      fc.array(tie("value"), { maxLength: 3 }),
      fc.dictionary(key, tie("value")),
    ),
  }));
  const event = fc.oneof(
    value.map((result) => ({ type: "tool_end", result })),
    value.map((output) => ({ type: "run_end", outcome: { ok: true, output } })),
    fc.array(value, { maxLength: 4 }).map((messages) => ({ type: "dialog", messages })),
  );
  const property = fc.asyncProperty(event, async (given) => {
    const { line, contents } = packEvent(given);
    const read = JSON.parse(line);
    await unpacker(async (name) => contents.get(name))(read);
    expect(JSON.stringify(read)).toBe(JSON.stringify(given));
    expect(line.length).toBeLessThan(17_000);
  });
  await fc.assert(property, { seed: 10, numRuns: 150 });
});

test("one file given to twenty runs is stored once, and goes with the last of them", async () => {
  const pdf = folder({ "a.pdf": Buffer.concat([Buffer.from("%PDF-1.4\n"), randomBytes(300_000)]) })("a.pdf");
  const agent = await load(configFile(agentFile("solo", (await model(["ok"])).entry())));
  const [last, ...others] = await Promise.all(
    Array.from({ length: 20 }, async (_, n) => (await runAgent(agent, { prompt: `Page ${n}`, inputs: [pdf] })).id),
  );
  expect(storedBytes()).toBeLessThan(500_000);
  await cli(["runs", "rm", ...others]);
  expect(readdirSync(runs("content"))).toHaveLength(1);
  await cli(["runs", "rm", last]);
  expect(readdirSync(runs("content"))).toEqual([]);
});

test("a conversation's disk grows with its length, and its last run outlives the others", async () => {
  const llm = await model(() => "word ".repeat(200));
  const agent = await load(configFile(agentFile("solo", llm.entry())));
  const [ids, sizes] = [[], []];
  const say = (prompt) => runAgent(agent, { prompt, continueRun: ids.at(-1) });
  for (let turn = 0; turn < 50; turn++) {
    ids.push((await say(`${turn} ${"more ".repeat(turn === 0 ? 1000 : 200)}`)).id);
    sizes.push(storedBytes());
  }
  expect(sizes[49] / sizes[4]).toBeLessThan(12);
  const before = llm.requests.at(-1).items;
  await cli(["runs", "rm", ...ids.slice(0, -1)]);
  await say("Last.");
  expect(llm.requests.at(-1).items.slice(0, -2)).toEqual(before);
});

test("a listing needs no content, and a run whose content is lost is not continued", async () => {
  const llm = await model(["answer ".repeat(5000)]);
  const agent = await load(configFile(agentFile("solo", llm.entry())));
  const prompt = "question ".repeat(5000);
  const { id, output } = await runAgent(agent, { prompt });
  expect(JSON.parse((await cli(["runs", "show", "--json"])).stdout)).toMatchObject({ prompt, output });
  expect(readFileSync(runs(id, `${id}.1.jsonl`)).length).toBeLessThan(5000);

  rmSync(runs("content"), { recursive: true });
  const { stdout, stderr } = await cli(["runs", "list", "--json"]);
  expect(JSON.parse(stdout)).toMatchObject([{ state: "done", prompt: `${prompt.slice(0, 199)}…` }]);
  expect(stderr).toBe("");
  expect((await runAgent(agent, { prompt: "More.", continueRun: id })).error.message).toMatch(
    /cannot be continued.*missing/,
  );
});
