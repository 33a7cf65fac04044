import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { cli } from "../../support/harness.ts";
import { commit, git } from "../../support/repository.ts";
import { echo, script, workflowProject } from "../../support/workflow.ts";

test("a killed workflow resumes with the same random numbers, and repeats no finished agent and no log line", async () => {
  let isStuck = true;
  const { start, resume, prompts } = await workflowProject(
    `log("begun");
    const first = await parallel([..."abc"].map((letter) => () => agent(letter + Math.random() + Date.now())));
    return [first.length, await agent("last")]`,
    { replies: (request) => (request.prompt === "last" && isStuck ? { hang: true } : echo(request)) },
  );
  const running = start();
  await expect.poll(prompts).toContain("last");
  running.child.kill("SIGKILL");
  await running.done;
  isStuck = false;
  const { output, stderr } = await resume("last");
  expect(output).toEqual([3, "<last>"]);
  expect(prompts()).toHaveLength(5);
  expect(stderr).not.toContain("begun");
});

test("after a limit is raised, the workflow goes on from where it stopped", async () => {
  const { run, resume, at, baseWith, prompts } = await workflowProject(
    'return pipeline([..."abcd"], (x) => agent(x))',
    {
      base: { limits: { maxRuns: 3 } },
    },
  );
  const { id, error } = await run();
  expect(error.code).toBe("run_limit");
  writeFileSync(at("base.yaml"), JSON.stringify(baseWith({})));
  const { output, warnings, usage } = await resume(id);
  expect(output).toEqual(["<a>", "<b>", "<c>", "<d>"]);
  expect(warnings).toBeUndefined();
  expect(usage.runs).toBe(5);
  expect(prompts().toSorted()).toEqual([..."abcd"]);
});

test("a script that is mended after it failed keeps its agents' results", async () => {
  const { run, resume, file, prompts } = await workflowProject('const a = await agent("a");\nreturn a.lenght.x');
  const { id } = await run();
  writeFileSync(file, script('const a = await agent("a");\nreturn [a, await agent("b")]'));
  expect((await resume(id)).output).toEqual(["<a>", "<b>"]);
  expect(prompts()).toEqual(["a", "b"]);
});

test("a resume that would leave out an agent which may have acted is refused", async () => {
  const { run, resume, file, prompts } = await workflowProject('await agent("a");\nthrow new Error("oops")');
  const { id } = await run();
  writeFileSync(file, script('return agent("another")'));
  expect((await resume(id)).error.message).toMatch(/another course.*"prompt":"a"/);
  expect(prompts()).toEqual(["a"]);
});

test("agents that failed at the end are tried again, on every resume", async () => {
  const down = new Set(["b", "c"]);
  const { run, resume, prompts } = await workflowProject(
    'let all = "";\nfor (const x of "abc") all += (await agent(x)).trim();\nreturn all',
    { replies: (request) => (down.has(request.prompt) ? { status: 400 } : echo(request)) },
  );
  const { id } = await run();
  down.delete("b");
  expect((await resume(id)).ok).toBe(false);
  down.delete("c");
  expect((await resume(id)).output).toBe("<a><b><c>");
  expect(prompts()).toEqual([..."abbcc"]);
});

test("a null that a later agent has seen stays null", async () => {
  let isDown = true;
  const { run, resume, file } = await workflowProject(
    'await agent("saw " + await agent("a"));\nthrow new Error("oops")',
    {
      replies: (request) => (isDown && request.prompt === "a" ? { status: 400 } : echo(request)),
    },
  );
  const { id } = await run();
  isDown = false;
  writeFileSync(file, script('return agent("saw " + await agent("a"))'));
  expect((await resume(id)).output).toBe("<saw null>");
});

test("a finished workflow is not run again", async () => {
  const { run, resume, prompts } = await workflowProject('return agent("a")');
  const { id } = await run();
  expect((await resume(id)).output).toBe("<a>");
  expect(prompts()).toEqual(["a"]);
  expect((await cli(["runs", "show", id])).stdout).toContain("general-purpose");
});

const writing = (request) =>
  request.prompt.startsWith("write") && request.turn === 0
    ? { calls: [{ name: "workspace__write", arguments: { path: request.prompt.split(" ")[1], content: "made\n" } }] }
    : echo(request);

test("an isolated workflow keeps its finished agents' changes through a resume", async () => {
  const { run, resume, at } = await workflowProject('await agent("write f1");\nreturn agent("write f2")', {
    meta: { workspace: { access: "write", isolation: "worktree" } },
    replies: writing,
  });
  git(at("app"), "init");
  commit(at("app"));
  const { id } = await run();
  await resume(id, "approve");
  const { files } = await resume(id, "approve");
  expect(readFileSync(files[0].path, "utf8")).toMatch(/b\/f1[^]*b\/f2/);
});

test("a null that an agent which waits for approval has seen stays null", async () => {
  let isDown = true;
  const { run, resume } = await workflowProject('return agent("write f " + await agent("b"))', {
    replies: (request) => (isDown && request.prompt === "b" ? { status: 400 } : writing(request)),
  });
  const { id } = await run();
  isDown = false;
  expect((await resume(id, "approve")).output).toBe("<write f null>");
});

test("a workflow that a script calls can be mended too, and a new phase or label repeats no agent", async () => {
  const inner = "app/.claude/workflows/inner.js";
  const { run, resume, at, prompts } = await workflowProject('return workflow("inner")', {
    files: { [inner]: script('await agent("a");\nthrow new Error("oops")', { name: "inner" }) },
  });
  const { id } = await run();
  writeFileSync(at(inner), script('phase("One");\nreturn agent("a", {label: "first"})', { name: "inner" }));
  expect((await resume(id)).output).toBe("<a>");
  expect(prompts()).toEqual(["a"]);
});

test("a workflow that is killed just after an agent's write knows of that agent, and does not write again", async () => {
  let isStuck = true;
  const { start, resume, at, llm } = await workflowProject(
    'return parallel([() => agent("a"), () => agent("write f")])',
    {
      base: { approve: [] },
      replies: (request) => (request.turn === 1 && isStuck ? { hang: true } : writing(request)),
    },
  );
  const running = start();
  await expect.poll(() => llm.requests.map(({ turn }) => turn)).toContain(1);
  running.child.kill("SIGKILL");
  await running.done;
  writeFileSync(at("app/f"), "mine");
  isStuck = false;
  expect((await resume("last")).output).toEqual(["<a>", "<write f>"]);
  expect(readFileSync(at("app/f"), "utf8")).toBe("mine");
});

test("an agent that failed early in a fan-out is tried again, although its siblings started after it", async () => {
  let isDown = true;
  const { run, resume, prompts } = await workflowProject(
    'const all = await parallel([..."abcd"].map((x) => () => agent(x)));\nreturn all.map((text) => text.trim())',
    {
      base: { limits: { fanOut: 1 } },
      replies: (request) => (isDown && request.prompt === "b" ? { status: 400, delay: 200 } : echo(request)),
    },
  );
  const { id } = await run();
  isDown = false;
  expect((await resume(id)).output).toEqual(["<a>", "<b>", "<c>", "<d>"]);
  expect(prompts()).toEqual([..."abcdb"]);
});
