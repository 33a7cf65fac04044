import { describe, expect, test } from "vitest";
import { agentFile, configFile } from "../../support/files.mjs";
import { cli, host, model, textOf } from "../../support/harness.ts";
import { gate } from "../../support/timing.ts";
import { LINKS, writeTree } from "../../support/tree.ts";

test("`agent runs cancel` stops one run of a host's server, and it can be resumed", async () => {
  const released = gate();
  const llm = await model(({ prompt }) => released.opened.then(() => prompt));
  const { call } = await host(configFile(agentFile("solo", llm.entry())));
  const [stopped, spared] = ["stopped", "spared"].map((prompt) => call("solo", { prompt }));
  await expect.poll(() => llm.open).toBe(2);
  const { id } = JSON.parse((await cli(["runs", "list", "--json"])).stdout).find(({ prompt }) => prompt === "stopped");

  expect((await cli(["runs", "cancel", id])).stderr).toBe(`Cancelled ${id}.\n`);
  expect(textOf(await stopped)).toMatch(/^cancelled: the user cancelled/);
  expect((await cli(["runs", "cancel", id])).status).toBe(2);
  released.open();
  expect(textOf(await spared)).toBe("spared");
  expect((await cli(["runs", "resume", id])).stdout).toBe("stopped\n");
});

describe.each(LINKS)("with subagents %s", (_name, link) => {
  test("--verbose shows words, programs and their output from every depth, on stderr", async () => {
    const llm = await model(({ agent, turn }) => {
      if (turn > 0) return `${agent} is done`;
      const code =
        agent === "leaf"
          ? 'console.log("print" + "ed\\u001B[2J");'
          : 'await Object.values(tools.next0)[0]({ prompt: "Go." });';
      return { text: `${agent} thinks`, code };
    });
    const top = writeTree(llm, { top: { code: {} }, middle: { link, code: {} }, leaf: { link, code: {} } });
    const { stdout, stderr } = await cli(["run", "--verbose", "-c", top, "Go."]);
    expect(stdout).toBe("top is done\n");
    expect(stderr).toContain("top > middle > leaf: says\n    leaf thinks\n");
    expect(stderr).toContain('top > middle > leaf: program\n    console.log("print"');
    expect(stderr).toContain("top > middle > leaf: execute_code gave\n    printed[2J\n");
    expect(stderr).toContain("top > middle > leaf: says\n    leaf is done\n");
    expect((await cli(["run", "-c", top, "Go."])).stderr).not.toContain("thinks");
  });
});
