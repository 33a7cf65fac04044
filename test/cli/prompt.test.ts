import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { agentFile, configFile, folder } from "../support/files.mjs";
import { model, start } from "../support/harness.ts";
import { writeCall, WRITER } from "../support/workspace.ts";

const env = { NODE_OPTIONS: `--import ${new URL("../support/pretend-terminal.mjs", import.meta.url).href}` };

/** Runs an agent that writes a, then b. Each answer is typed at the next prompt, and null closes the input. */
async function typing(answers) {
  const [llm, project] = [await model([{ calls: [writeCall("a")] }, { calls: [writeCall("b")] }, "end"]), folder()];
  const config = configFile(agentFile("solo", llm.entry(), WRITER));
  const { child, output, done } = start(["run", "Go.", "--verbose", "-c", config], { cwd: project(), env });
  const prompts = () => output.stderr.split("Allow workspace.write?").length - 1;
  for (const [at, answer] of answers.entries()) {
    await expect.poll(prompts).toBe(at + 1);
    if (answer === null) child.stdin.end();
    else child.stdin.write(`${answer}\n`);
  }
  return { ...(await done), written: readdirSync(project()), prompts: prompts() };
}

test.each([
  [["y", "n"], ["a"]],
  [["", "sure", "NO", "yes"], ["b"]],
  [["a"], ["a", "b"]],
])("typing %j writes %j", async (answers, written) => {
  expect(await typing(answers)).toMatchObject({ status: 0, stdout: "end\n", written, prompts: answers.length });
});

test("closing the input is no answer, and stops the run", async () => {
  expect(await typing([null])).toMatchObject({
    status: 1,
    written: [],
    stderr: expect.stringContaining("approval_required"),
  });
});
