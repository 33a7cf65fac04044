import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { RUN_ERROR_CODES } from "../src/base/errors.ts";
import { call as toolCall, effects } from "./support/effects.mjs";
import { agentFile, configFile, COUNT, folder, ownProcess, seeded } from "./support/files.mjs";
import { cli, descendants, host, model, processes, textOf } from "./support/harness.ts";

const TREES = 500;
const VICTIMS = { "tool server": /effects\.mjs/, sandbox: /guest\.js/, subagent: /child\.yaml/, compiler: /--api/ };

const SEND = 'tools.crm.send({ id: "parent " + task.prompt, waitMs: 20 })';
const program = (
  hasSent,
) => `const [child] = await Promise.all([tools.kids.child({ prompt: task.prompt }), ${hasSent ? "" : SEND}]);
  finalAnswer({ count: child.count + 1 });`;

// The seed fixes what is killed, and after how many trees. Which call that hits depends on the machine.
test(
  "500 trees each end in the right answer or a coded error while their processes are killed, with no effect twice",
  { timeout: 600_000 },
  async () => {
    const llm = await model(({ agent, turn, prompt, items }) => {
      // The parent writes its program again when that fails, less any call that it was told may have taken effect.
      const hasSent = items.some(({ kind, text }) => kind === "result" && text.includes("crm.send("));
      if (agent === "parent") return { code: program(hasSent) };
      return turn
        ? { answer: { count: prompt * 2 } }
        : { calls: [toolCall("crm__send", { id: `child ${prompt}`, waitMs: 20 })] };
    });
    const { fx: crm, sent } = effects();
    const config = configFile(
      agentFile("parent", llm.entry(), {
        code: {},
        output: COUNT,
        limits: { maxTurns: 3 },
        mcpServers: { crm, kids: ownProcess("child.yaml") },
      }),
      {
        "child.yaml": agentFile("child", llm.entry(), { output: COUNT, mcpServers: { crm } }),
      },
    );
    const home = folder();
    const { call, client, pid } = await host(config, { env: { AGENT_HOME: home() } });

    const [results, killed, seen] = [[], new Set(), new Map()];
    const random = seeded(2026);
    function kill() {
      const kind = random.pick(Object.keys(VICTIMS));
      const ours = descendants(pid);
      for (const each of ours) seen.set(each.pid, each.command);
      const victim = random.pick(ours.filter(({ command }) => VICTIMS[kind].test(command)));
      try {
        if (victim && process.kill(victim.pid, "SIGKILL")) killed.add(kind);
      } catch {
        // It had just ended.
      }
    }
    let [next, nextKill] = [0, 1];
    async function lane() {
      for (let n = next++; n < TREES; n = next++) {
        results.push({ n, result: await call("parent", { prompt: String(n) }, { timeout: 120_000 }) });
        // Kills follow the count of trees and not the clock, so every machine gets as many.
        if (results.length < nextKill) continue;
        nextKill += random.pick([2, 3, 4]);
        kill();
      }
    }
    await Promise.all(Array.from({ length: 8 }, lane));

    const isSound = ({ n, result }) =>
      result.isError
        ? RUN_ERROR_CODES.includes(textOf(result).split(":")[0]) && !textOf(result).includes("unexpected")
        : result.structuredContent.count === n * 2 + 1;
    expect(results.filter((each) => !isSound(each))).toEqual([]);
    expect([...killed].toSorted()).toEqual(Object.keys(VICTIMS).toSorted());
    const failures = results.flatMap(({ result }) => (result.isError ? textOf(result).slice(0, 100) : []));
    expect(failures.length, failures.join("\n")).toBeLessThanOrEqual(TREES * 0.05);
    const marks = sent();
    expect(marks.filter((mark, at) => marks.indexOf(mark) < at)).toEqual([]);
    expect(marks.length).toBeGreaterThan(TREES);
    console.log(`${TREES - failures.length} right answers, ${marks.length} effects`);

    await client.close();
    await expect.poll(() => processes().filter((each) => seen.get(each.pid) === each.command)).toEqual([]);
    const listed = await cli(["runs", "list", "--json"], { env: { AGENT_HOME: home() } });
    expect(listed.stderr).toBe("");
    expect(JSON.parse(listed.stdout).filter(({ state }) => state === "done" || state === "failed")).toHaveLength(TREES);
    const journals = readdirSync(home("runs"), { recursive: true }).filter((name) => name.endsWith(".jsonl"));
    expect(journals.length).toBeGreaterThanOrEqual(TREES);
    for (const name of journals) {
      expect(
        () =>
          readFileSync(home("runs", name), "utf8")
            .split("\n")
            .slice(0, -1)
            .map((line) => JSON.parse(line)),
        name,
      ).not.toThrow();
    }
  },
);
