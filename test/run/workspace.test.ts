import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { runAgent } from "../../src/index.ts";
import { agentFile, configFile, COUNT, folder, project } from "../support/files.mjs";
import { cli, load, model, play, start } from "../support/harness.ts";
import { barrier } from "../support/timing.ts";
import { LINKS, writeTree } from "../support/tree.ts";
import { contentOf, git, repository, writeCall } from "../support/workspace.ts";

const ISOLATED = { workspace: { access: "write", isolation: "worktree" } };
const stateOf = (at) =>
  ["status --porcelain", "diff", "worktree list", "for-each-ref", "stash list"].map((args) =>
    git(at(), ...args.split(" ")),
  );
const copiesOf = (name) =>
  readdirSync(join(process.env.AGENT_HOME, "scratch"), { recursive: true }).filter((path) => path.endsWith(name));

describe.each(LINKS)("with subagents %s", (_name, link) => {
  test("eight agents edit one file at once, each in its own copy, and the user's tree is unchanged", async () => {
    const at = repository({ "eight.txt": "committed\n" });
    writeFileSync(at("eight.txt"), "uncommitted\n");
    const [before, allHaveEdited] = [stateOf(at), barrier(8)];
    const llm = await model(({ agent, turn, prompt }) => {
      if (turn > 0) return agent === "coder" ? allHaveEdited().then(() => "done") : "done";
      if (agent === "lead") {
        return { calls: [..."01234567"].map((n) => ({ name: "next0__coder", arguments: { prompt: n } })) };
      }
      return {
        calls: [
          {
            name: "workspace__edit",
            arguments: { path: "eight.txt", oldText: "uncommitted", newText: `by ${prompt.at(-1)}` },
          },
        ],
      };
    });
    const { files } = await runAgent(
      await load(writeTree(llm, { lead: {}, coder: { link, ...ISOLATED } })),
      { prompt: "Go." },
      { workspace: at() },
    );
    expect(files.map(({ path }) => /^-uncommitted\n\+by (\d)$/m.exec(contentOf(path))[1]).toSorted()).toEqual([
      ..."01234567",
    ]);
    expect(stateOf(at)).toEqual(before);
    expect(copiesOf("eight.txt")).toEqual([]);
  });
});

test.each(["SIGINT", "SIGKILL"])(
  "after %s, a resume has the edits from before it, and the patch has them all",
  async (signal) => {
    const at = repository({ "base.txt": "base\n" });
    const before = stateOf(at);
    let isStuck = true;
    const llm = await model(
      ({ turn }) =>
        [
          { calls: [writeCall(`${signal}.txt`)] },
          isStuck ? { hang: true } : { calls: [writeCall("second.txt")] },
          "end",
        ][turn],
    );
    const running = start(["run", "-c", configFile(agentFile("solo", llm.entry(), ISOLATED)), "Go."], { cwd: at() });
    await expect.poll(() => llm.requests.length).toBe(2);
    running.child.kill(signal);
    await running.done;
    expect(stateOf(at)).toEqual(before);
    if (signal === "SIGINT") expect(copiesOf(`${signal}.txt`)).toEqual([]);

    isStuck = false;
    const { files } = JSON.parse((await cli(["runs", "resume", "last", "--json"])).stdout);
    expect(copiesOf(`${signal}.txt`)).toEqual([]);
    git(at(), "apply", files[0].path);
    expect(git(at(), "status", "--porcelain")).toBe(`?? ${signal}.txt\n?? second.txt\n`);
  },
);

test("a run that changes nothing has no patch", async () => {
  expect(await play(["end"], { ...ISOLATED, options: { workspace: repository({ a: "" })() } })).not.toHaveProperty(
    "files",
  );
});

test("the shipped lead gives tasks to coders, merges their patches, runs the tests and returns one patch", async () => {
  const names = ["one", "two", "three"];
  const at = repository({
    "numbers.mjs": names.map((name) => `export function ${name}() {\n  return "${name}?";\n}\n`).join("\n"),
    "test.mjs":
      'import assert from "node:assert";\nimport { one, two, three } from "./numbers.mjs";\nassert.equal(one() + two() + three(), 6);\n',
  });
  const before = stateOf(at);
  const lead = await load(project("agents/code-lead.agent.yaml"), { env: { ...process.env, CODER_MODEL: "scripted" } });
  const tasks = names.map((name, n) => `In numbers.mjs, replace "${name}?" with ${n + 1}`);
  // Where no sandbox works, each command is asked about.
  const options = { workspace: at(), onApproval: () => "always" };
  const outcome = await runAgent(lead, { prompt: [...tasks, `"${process.execPath}" test.mjs`].join("\n") }, options);
  expect(outcome).toMatchObject({ ok: true, output: { tests: "passed" }, usage: { runs: 4 } });
  expect(outcome.files).toEqual([{ path: outcome.output.patch, bytes: expect.any(Number), mimeType: "text/x-diff" }]);
  expect(stateOf(at)).toEqual(before);
  git(at(), "apply", outcome.output.patch);
  expect(contentOf(at("numbers.mjs")).match(/return .*/g)).toEqual(["return 1;", "return 2;", "return 3;"]);
});

test("the coding lead works in a subfolder of a repository that has committed its .env", async () => {
  const at = repository({ "app/a.txt": "old\n", "app/.env": "MODE=test\n" });
  const lead = await load(project("agents/code-lead.agent.yaml"), { env: { ...process.env, CODER_MODEL: "scripted" } });
  const options = { workspace: at("app"), onApproval: () => "always" };
  const { output } = await runAgent(
    lead,
    { prompt: "In a.txt, replace old with new\necho A=1 >> .env && git checkout .env" },
    options,
  );
  expect(output.tests).toBe("passed");
  git(at(), "apply", output.patch);
  expect(contentOf(at("app/a.txt"))).toBe("new\n");
});

test("an isolated run's programs get its inputs as the files of its own copy", async () => {
  const at = repository({ "a.txt": "old" });
  const code = `await tools.workspace.edit({ path: task.inputs[0], oldText: "old", newText: "new" });
    finalAnswer(require("node:fs").readFileSync(task.inputs[0], "utf8"));`;
  const workspace = { access: "write", isolation: "worktree", root: at() };
  expect((await play([{ code }], { code: {}, workspace, task: { inputs: [at("a.txt")] } })).output).toBe("new");
  expect(contentOf(at("a.txt"))).toBe("old");
});

test("an answer that comes in the same reply as a command is not taken", async () => {
  const calls = [
    { name: "workspace__bash", arguments: { command: "exit 1" } },
    { name: "final_answer", arguments: { count: 1 } },
  ];
  const { output, told } = await play([{ calls }, { answer: { count: 0 } }], {
    output: COUNT,
    workspace: { shell: true, root: folder()() },
    options: { onApproval: () => "always" },
  });
  expect(output).toEqual({ count: 0 });
  expect(told[0]).toContain("you had not seen the command's result");
});
