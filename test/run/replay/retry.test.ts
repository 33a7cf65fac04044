import { describe, expect, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { effects } from "../../support/effects.mjs";
import { agentFile, folder } from "../../support/files.mjs";
import { load, model } from "../../support/harness.ts";

describe("a failed program's subagent results", () => {
  /** Returns the number of times that the subagent ran, and what the last program said. */
  async function runPrograms(...programs) {
    const llm = await model(({ agent, turn, told }) =>
      agent === "kid"
        ? "reviewed"
        : programs[turn]
          ? { code: programs[turn].replaceAll("FILE", JSON.stringify(at("a.txt"))) }
          : told,
    );
    const at = folder({
      "a.txt": "old",
      "agent.yaml": agentFile("parent", llm.entry(), {
        code: {},
        mcpServers: { fx: effects().fx, kid: { agent: "kid.yaml" }, actor: { agent: "actor.yaml" } },
      }),
      "actor.yaml": agentFile("kid", llm.entry(), { mcpServers: { fx: effects().fx } }),
      "kid.yaml": agentFile("kid", llm.entry()),
    });
    const { output, usage } = await runAgent(await load(at("agent.yaml")), { prompt: "Go." });
    return { runs: usage.runs - 1, output };
  }
  const REVIEW = 'console.log(await tools.kid.kid({ prompt: "review" }));';
  const ACT = 'await tools.actor.kid({ prompt: "mail" });';
  const WRITE = 'await tools.fx.write({ path: FILE, text: "new" });';

  test("go to the next program, which says so", async () => {
    expect(await runPrograms(`${REVIEW} throw 1;`, REVIEW)).toEqual({
      runs: 1,
      output: expect.stringMatching(/^reviewed\n1 subagent call did not run again/),
    });
  });

  test.each([
    ["wait through a program that was refused", 1, [`${REVIEW} throw 1;`, "tools.kid.nope();", REVIEW]],
    ["outlast a write that is made again", 1, [`${WRITE} ${REVIEW} throw 1;`, `${WRITE} ${REVIEW}`]],
    ["go to no later program", 2, [`${REVIEW} throw 1;`, "return 1;", REVIEW]],
    ["are withdrawn by a new write", 2, [`${REVIEW} throw 1;`, `${WRITE} ${REVIEW}`]],
    ["are not those of a program that went well", 2, [REVIEW, REVIEW]],
  ])("%s", async (_name, runs, programs) => {
    expect((await runPrograms(...programs)).runs).toBe(runs);
  });

  test.each([
    ["in the failed program", [`${ACT} ${WRITE} throw 1;`, `${ACT} finalAnswer("done");`]],
    ["in the next", [`${ACT} throw 1;`, `${WRITE} ${ACT} finalAnswer("done");`]],
  ])("stand after a write %s if the subagent may have acted, and the model is told once", async (_name, programs) => {
    expect(await runPrograms(...programs)).toEqual({
      runs: 1,
      output: expect.stringMatching(/may be outdated[^]*was not taken/),
    });
    expect(await runPrograms(...programs, programs[1])).toEqual({ runs: 1, output: "done" });
  });

  test("are not given for an input that has changed", async () => {
    const review = 'await tools.kid.kid({ prompt: "review", inputs: [FILE] });';
    expect((await runPrograms(`${review} ${WRITE} throw 1;`, review)).runs).toBe(2);
  });
});
