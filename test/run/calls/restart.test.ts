import { rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { call, effects } from "../../support/effects.mjs";
import { agentFile, folder, ownProcess } from "../../support/files.mjs";
import { descendants, load, model } from "../../support/harness.ts";

describe("a subagent", () => {
  /** The subagent sends once. Its next request is answered by `then`, which gets the number of the try. */
  async function tree(then, parent, settings) {
    const { fx, sent } = effects();
    let tries = 0;
    const llm = await model(({ agent, turn, told }) => {
      if (agent === "parent") return parent[turn] ?? told;
      return turn ? then(++tries, at) : { calls: [call("fx__send", { id: "pay" })] };
    });
    const at = folder({
      "agent.yaml": agentFile("parent", llm.entry(), { code: {}, mcpServers: { kids: ownProcess("child.yaml") } }),
      "child.yaml": agentFile("child", llm.entry(), { mcpServers: { fx }, ...settings }),
    });
    const outcome = await runAgent(await load(at("agent.yaml")), { prompt: "Go." });
    return { ...outcome, sent, tries };
  }
  function crash(at) {
    process.kill(descendants(process.pid).find(({ command }) => command.includes(at("child.yaml"))).pid, "SIGKILL");
    return { hang: true };
  }
  const ASK = { code: 'finalAnswer(await tools.kids.child({ prompt: "x" }));' };

  test("whose process crashes is restarted, and goes on from its journal", async () => {
    const { output, usage, sent } = await tree((tries, at) => (tries < 3 ? crash(at) : "paid"), [ASK]);
    expect(output).toBe("paid");
    expect(sent()).toEqual(["pay"]);
    expect(usage).toMatchObject({ runs: 2, requests: 3 });
  });

  test("that keeps crashing is given up on", async () => {
    const { output, tries, sent } = await tree((_tries, at) => crash(at), [ASK]);
    expect(output).toMatch(/server_unavailable.*SIGKILL[^]*goes on from where it stopped/);
    expect(tries).toBe(6);
    expect(sent()).toEqual(["pay"]);
  });

  test("that failed for a passing reason goes on when it is called again", async () => {
    const { output, sent } = await tree((tries) => (tries < 3 ? { status: 400 } : "paid"), [ASK, ASK, ASK]);
    expect(output).toBe("paid");
    expect(sent()).toEqual(["pay"]);
  });

  test("without a journal is not restarted from nothing", async () => {
    const { output, sent } = await tree((_tries, at) => crash(at), [ASK], { journal: { enabled: false } });
    expect(output).toMatch(/cannot be resumed.*journal.enabled is false/);
    expect(sent()).toEqual(["pay"]);
  });

  test("whose journal is lost is not restarted from nothing", async () => {
    const lose = (_tries, at) => (rmSync(join(process.env.AGENT_HOME, "runs"), { recursive: true }), crash(at));
    const { output, sent } = await tree(lose, [ASK]);
    expect(output).toMatch(/cannot be resumed.*its journal is not here/);
    expect(sent()).toEqual(["pay"]);
  });
});
