import { spawn } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { call, effects } from "../../support/effects.mjs";
import { agentFile, COUNT, folder } from "../../support/files.mjs";
import { CLI, cli, model, play, start } from "../../support/harness.ts";

/**
 * Runs a parent until its subagent `gate` is asked, and kills it. `kid` answers with what it was given, after the
 * calls in `kidCalls`.
 */
async function interrupted(replies, { code = {}, kidCalls, files, entry } = {}) {
  const { fx, sent } = effects();
  let [isOpen, holdsKid] = [false, false];
  const llm = await model(({ agent, turn, told, prompt }) => {
    if (agent === "gate") return isOpen ? "open" : { hang: true };
    if (agent === "kid" && holdsKid) return { hang: true };
    if (agent === "kid" && kidCalls && turn === 0) return { calls: kidCalls(prompt) };
    if (agent === "kid") return prompt.replace(/<.*>/g, "").trim();
    const reply = replies[turn] ?? told;
    return typeof reply === "function" ? reply(at) : reply;
  });
  const at = folder({
    ...files,
    "agent.yaml": agentFile("parent", llm.entry(), {
      code,
      mcpServers: { fx: { ...fx, ...entry }, gate: { agent: "gate.yaml" }, kid: { agent: "kid.yaml" } },
    }),
    "gate.yaml": agentFile("gate", llm.entry()),
    "kid.yaml": agentFile("kid", llm.entry(), kidCalls && { mcpServers: { fx } }),
  });
  const options = { cwd: at(), env: { AGENT_HOME: at("home") } };
  const first = start(["run", "Go."], options);
  const requestsOf = (name) => llm.requests.filter(({ agent }) => agent === name);
  await expect.poll(() => requestsOf("gate").length).toBe(1);
  first.child.kill("SIGKILL");
  await first.done;
  isOpen = true;
  const [{ id }] = JSON.parse((await cli(["runs", "list", "--json"], options)).stdout);
  const journal = at("home", "runs", id, `${id}.1.jsonl`);
  async function stopAtKid() {
    holdsKid = true;
    const second = start(["runs", "resume", id], options);
    await expect.poll(() => requestsOf("kid").length).toBe(1);
    second.child.kill("SIGKILL");
    await second.done;
    holdsKid = false;
  }
  return { at, sent, requestsOf, journal, stopAtKid, resume: () => cli(["runs", "resume", id], options) };
}

/** The point in a program at which `interrupted` kills its run. */
const GATE = 'await tools.gate.gate({ prompt: "x" });';

describe("a resumed program", () => {
  test.each([
    ["the time", "Date.now() + ' ' + new Date().toISOString() + ' ' + performance.now()"],
    ["random numbers", "Math.random() + ' ' + crypto.randomUUID()"],
  ])("sees %s as it did before", async (_name, id) => {
    const { resume, sent } = await interrupted([
      { code: `const id = ${id}; await tools.fx.send({ id }); ${GATE} finalAnswer(id);` },
    ]);
    const { stdout } = await resume();
    expect(sent()).toEqual([stdout.trim()]);
  });

  test("gets results in the order in which they first came", async () => {
    const code = `const order = [];
      await Promise.all([2, 0, 1].map(async (afterMarks) => {
        await tools.fx.look({ afterMarks });
        const id = afterMarks + " " + Math.random();
        order.push(id);
        await tools.fx.send({ id });
      }));
      ${GATE} finalAnswer(order);`;
    const { resume, sent } = await interrupted([{ code }]);
    const { stdout } = await resume();
    expect(JSON.parse(stdout)).toEqual(sent());
    expect(sent().map((id) => id[0])).toEqual(["0", "1", "2"]);
  });

  test("matches its scratch files by content, and finds what a tool wrote among them", async () => {
    const code = `const path = Deno.cwd() + "/draft";
      Deno.writeTextFileSync(path, "draft", { append: true });
      const read = await tools.kid.kid({ prompt: "read", inputs: [path] });
      await new Promise((resolve) => setTimeout(resolve, 30));
      await tools.fx.append({ path, text: ", edited" });
      ${GATE} finalAnswer([read, Deno.readTextFileSync(path)]);`;
    const { resume, requestsOf } = await interrupted([{ code }]);
    expect(JSON.parse((await resume()).stdout)).toEqual(["draft\n\n\nread", "draft, edited"]);
    expect(requestsOf("kid")).toHaveLength(1);
  });

  const reading = (at) => ({
    code: `const said = await tools.kid.kid({ prompt: ".", inputs: [${JSON.stringify(at("a.txt"))}] }); ${GATE} finalAnswer(said);`,
  });

  test("asks a subagent that only reads again, if its input has changed since", async () => {
    const { resume, at } = await interrupted([reading], { files: { "a.txt": "old" } });
    writeFileSync(at("a.txt"), "new");
    expect((await resume()).stdout).toMatch(/^new/);
  });

  test("does not ask again one that has acted, and says that its input has changed", async () => {
    const kidCalls = () => [call("fx__send", { id: "paid" })];
    const { resume, at, sent } = await interrupted([reading], { files: { "a.txt": "old" }, kidCalls });
    writeFileSync(at("a.txt"), "new");
    expect((await resume()).stdout).toMatch(/a.txt changed after kid had read it[^]*answer was not taken/);
    expect(sent()).toEqual(["paid"]);
  });

  test("says so too if that subagent was still at work", async () => {
    const sign = folder({ sign: "" })("sign");
    const program = (at) => ({
      code: `const said = tools.kid.kid({ prompt: ".", inputs: [${JSON.stringify(at("a.txt"))}] });
        while (!Deno.readTextFileSync(${JSON.stringify(sign)})) await new Promise((go) => setTimeout(go, 20));
        ${GATE} finalAnswer(await said);`,
    });
    const { resume, at } = await interrupted([program], {
      files: { "a.txt": "old" },
      code: { permissions: { read: [sign] } },
      kidCalls: () => [
        call("fx__write", { path: sign, text: "begun" }),
        call("fx__send", { id: "slow", waitMs: 60_000 }),
      ],
    });
    writeFileSync(at("a.txt"), "new");
    expect((await resume()).stdout).toMatch(/a.txt changed after kid had read it/);
  });

  test("does not ask again one that changed its own input", async () => {
    const kidCalls = (prompt) => [call("fx__append", { path: /name="(.*)"/.exec(prompt)[1], text: "+" })];
    const { resume, at } = await interrupted([reading], { files: { "a.txt": "old" }, kidCalls });
    expect((await resume()).stdout).toMatch(/^old/);
    expect(readFileSync(at("a.txt"), "utf8")).toBe("old+");
  });

  test("that takes another course makes no new call, and its model is told what was done", async () => {
    const program = (at) => ({
      code: `await tools.fx.send({ id: Deno.readTextFileSync(${JSON.stringify(at("a.txt"))}) }).catch(() => {}); ${GATE} finalAnswer("all is well");`,
    });
    const { resume, at, sent } = await interrupted([program], {
      files: { "a.txt": "old" },
      code: { permissions: { read: ["."] } },
    });
    writeFileSync(at("a.txt"), "new");
    expect((await resume()).stdout).toMatch(/took another course[^]*fx.send\({"id":"old"}\)/);
    expect(sent()).toEqual(["old"]);
  });

  test("cannot hide an unknown outcome, or try that call again", async () => {
    const code = `const send = () => tools.fx.send({ id: "slow", waitMs: 60_000, key: crypto.randomUUID() });
      const sending = send().catch(send).catch(() => {});
      await tools.fx.send({ id: "quick" });
      ${GATE} await sending; finalAnswer("all is well");`;
    const { resume, sent } = await interrupted([{ code }]);
    expect((await resume()).stdout).toMatch(
      /outcome is unknown[^\n]*\n- fx.send\({"id":"slow"[^]*These calls finished.*\n- fx.send\({"id":"quick"/,
    );
    expect(sent()).toEqual(["slow", "quick"]);
  });

  test("does not try an unknown call again after a second interruption", async () => {
    const code = `const send = () => tools.fx.send({ id: "slow", waitMs: 60_000 });
      const sending = send().catch(() => tools.kid.kid({ prompt: "back off" }).then(send)).catch(() => {});
      await tools.fx.look(); ${GATE} await sending; finalAnswer("all is well");`;
    const { resume, sent, stopAtKid } = await interrupted([{ code }]);
    await stopAtKid();
    expect((await resume()).stdout).toMatch(/outcome is unknown[^]*were not made/);
    expect(sent()).toEqual(["slow"]);
  });

  test("is told that a perRun server has lost its state", async () => {
    const code = `await tools.fx.open({ page: "staging" }); ${GATE} await tools.fx.send({ id: "drop" });`;
    const { resume, sent } = await interrupted([{ code }], { entry: { perRun: true } });
    expect((await resume()).stdout).toMatch(/"fx" was restarted, and has lost the state/);
    expect(sent()).toEqual([]);
  });

  test("is not run again over a persistent folder that it has changed", async () => {
    const append = 'Deno.writeTextFileSync("log", "+", { append: true });';
    const replies = [
      { code: append },
      { code: `${append} ${GATE}` },
      { code: 'finalAnswer(Deno.readTextFileSync("log"));' },
    ];
    const { resume, requestsOf } = await interrupted(replies, { code: { persistState: true } });
    expect((await resume()).stdout).toBe("++\n");
    expect(requestsOf("parent").at(-1).told).toMatch(/outcome is unknown/);
  });

  test("still has the results that the failed program before it paid for", async () => {
    const ask = 'await tools.kid.kid({ prompt: "x" })';
    const { resume, requestsOf } = await interrupted([
      { code: `${ask}; throw 1;` },
      { code: `${GATE} finalAnswer(${ask});` },
    ]);
    expect((await resume()).stdout).toBe("x\n");
    expect(requestsOf("kid")).toHaveLength(1);
  });
});

describe("a record that is incomplete", () => {
  const editLines = (change) => (file) =>
    writeFileSync(file, change(readFileSync(file, "utf8").split("\n")).join("\n"));
  const isSend = (line) => line.includes('"tool":"send"');

  test.each([
    ["that ends before a call", editLines((all) => all.slice(0, all.findIndex(isSend))), /lacks calls that were made/],
    ["without a call's line", editLines((all) => all.filter((line) => !isSend(line))), /lacks calls that were made/],
    [
      "with a garbled line",
      editLines((all) => all.map((line) => (isSend(line) ? line.slice(9) : line))),
      /line \d+ cannot be read/,
    ],
    ["whose content is gone", (file) => rmSync(join(file, "../../content"), { recursive: true }), /missing or damaged/],
  ])("%s is not resumed", async (_name, damage, reason) => {
    const { resume, sent, journal } = await interrupted([
      { code: `await tools.fx.send({ id: "once" }); ${GATE} // ${"x".repeat(5000)}` },
    ]);
    damage(journal);
    expect(await resume()).toMatchObject({ status: 1, stderr: expect.stringMatching(reason) });
    expect(sent()).toEqual(["once"]);
  });

  test("because the disk was full is not resumed", async () => {
    const { fx, sent } = effects();
    const llm = await model(({ turn }) => ({ text: "x".repeat(3000), calls: [call("fx__send", { id: turn })] }));
    const at = folder({
      "agent.yaml": agentFile("solo", llm.entry(), { limits: { maxTurns: 4 }, mcpServers: { fx } }),
    });
    const options = { cwd: at(), env: { ...process.env, AGENT_HOME: at("home") } };
    const limited = ["-c", 'trap "" XFSZ; ulimit -f 10; exec "$@"', "sh", process.execPath, CLI, "run", "Go."];
    await new Promise((ended) => spawn("/bin/sh", limited, options).on("close", ended));
    expect((await cli(["runs", "resume", "last"], options)).stderr).toMatch(/cannot be resumed.*when the disk is full/);
    expect(sent()).toEqual(["0", "1", "2", "3"]);
  });
});

test.each([
  ["its server's crash", { calls: [call("fx__send", { id: "mail", crash: true })] }, {}],
  ["its timeout", { calls: [call("fx__send", { id: "mail", waitMs: 60_000 })] }, { timeout: "200ms" }],
  [
    "its program's end",
    { code: 'tools.fx.send({ id: "mail", waitMs: 60_000 }); await tools.fx.look(); return 1;' },
    {},
  ],
])("a call that is cut off by %s is named as unknown", async (_name, reply, entry) => {
  const run = await play([reply, "end"], { code: reply.code && {}, mcpServers: { fx: { ...effects().fx, ...entry } } });
  expect(run.told[0]).toMatch(/outcome is unknown/);
  expect(run.told[0]).toContain('fx.send({"id":"mail"');
});

test("a program whose answer is refused comes back with the calls that it made", async () => {
  const code = 'await tools.fx.send({ id: "mail" }); finalAnswer(JSON.parse("{}"));';
  const run = await play([{ code }, { answer: { count: 1 } }], {
    code: {},
    output: COUNT,
    mcpServers: { fx: effects().fx },
  });
  expect(run.told[0]).toMatch(/These calls finished.*\n- fx.send\({"id":"mail"}\)\nThe answer is not valid/);
});

test("a long list of finished calls shows where it begins and ends", async () => {
  const code = 'for (let id = 0; id < 200; id++) await tools.fx.send({ id, text: "x".repeat(200) }); throw 1;';
  const run = await play([{ code }, "end"], { code: {}, mcpServers: { fx: effects().fx } });
  expect(run.told[0]).toMatch(/"id":0,[^]*more between these[^]*"id":199,/);
});
