import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { agentFile, COUNT, folder } from "../../support/files.mjs";
import { cli, host, load, model, textOf } from "../../support/harness.ts";
import { echo, runWorkflow, script, workflowProject } from "../../support/workflow.ts";
import { runAgent } from "../../../src/index.ts";

const schema = JSON.stringify(COUNT);

test("an agent gives its text, or with a schema its checked answer", async () => {
  const replies = ({ tools }) => (tools.some(({ name }) => name === "final_answer") ? { answer: { count: 3 } } : "hi");
  const { output, usage, status } = await runWorkflow(
    `return [await agent("a"), await agent("b", {schema: ${schema}})]`,
    { replies },
  );
  expect(output).toEqual(["hi", { count: 3 }]);
  expect(usage.runs).toBe(3);
  expect(status).toBe(0);
});

test.each([
  [[], { type: "undefined" }],
  [["a topic"], { type: "string", args: "a topic" }],
  [["--data", '{"n":[1]}'], { type: "object", args: { n: [1] } }],
  [["a topic", "--data", "[2]"], { type: "object", args: [2] }],
  [["--data", "0"], { type: "number", args: 0 }],
])("args is the data, else the prompt, else undefined: %j", async (given, expected) => {
  const { run } = await workflowProject("return {type: typeof args, args}");
  expect((await run(...given)).output).toEqual(expected);
});

test.each([
  ["return null", null],
  ["return 0", 0],
  ['return ""', ""],
  ["return {result: 1}", { result: 1 }],
  ["log('nothing to return')", null],
])("the output is exactly what the script returns: %s", async (body, expected) => {
  expect((await runWorkflow(body)).output).toEqual(expected);
});

test("a script that awaits nothing at its top level still runs to its end", async () => {
  const { run, prompts } = await workflowProject('async function main() { await agent(await agent("a")); }\nmain();');
  expect((await run()).ok).toBe(true);
  expect(prompts()).toEqual(["a", "<a>"]);
});

test("parallel keeps the order, runs fanOut at a time, and gives null for a task that throws", async () => {
  const { run, llm } = await workflowProject(
    'return parallel([..."abcdefg"].map((letter) => () => letter === "c" ? undefined.x : agent(letter)))',
    { replies: (request) => ({ text: echo(request), delay: 150 }), base: { limits: { fanOut: 3 } } },
  );
  const { output, warnings } = await run();
  expect(output).toEqual(["<a>", "<b>", null, "<d>", "<e>", "<f>", "<g>"]);
  expect(llm.peak).toBeLessThanOrEqual(3);
  expect(warnings).toEqual([expect.stringMatching(/a task threw, and gave null: TypeError.*at line 2/)]);
});

test("pipeline has no barrier between its stages, and a stage that throws makes only its item null", async () => {
  let release;
  const secondStageSeen = new Promise((resolve) => (release = resolve));
  async function replies(request) {
    if (request.prompt === "<b> b 1") release();
    if (request.prompt === "a") await secondStageSeen;
    return echo(request);
  }
  const { output } = await runWorkflow(
    `return pipeline(["a", "b", "c"], (item) => agent(item), (before, item, index) => {
      if (item === "c") throw new Error("no");
      return agent([before, item, index].join(" "));
    })`,
    { replies },
  );
  expect(output).toEqual(["<<a> a 0>", "<<b> b 1>", null]);
});

test("an agent that fails gives null, and the caller is warned", async () => {
  const { output, warnings, stderr } = await runWorkflow(
    'return [await agent("fail", {label: "L"}), await agent("b")]',
  );
  expect(output).toEqual([null, "<b>"]);
  expect(warnings).toEqual([
    "1 of 2 agents failed, so the result may be incomplete.",
    expect.stringMatching(/^L: model_error: .*no good/),
  ]);
  expect(stderr).toContain("warning: 1 of 2 agents failed");
});

test("an agent that never meets its schema throws", async () => {
  const { output } = await runWorkflow(`return agent("a", {schema: ${schema}}).catch((error) => error.message)`, {
    replies: [{ answer: { count: "many" } }],
  });
  expect(output).toMatch(/^invalid_answer: /);
});

test("a workflow whose agents all fail does not pass for an empty result", async () => {
  const { error, status } = await runWorkflow(
    'return (await parallel([() => agent("fail 1"), () => agent("fail 2")])).filter(Boolean)',
  );
  expect(error.message).toMatch(/all of flow's 2 agents failed.*no good/);
  expect(status).toBe(1);
});

const FIVE = 'return parallel([..."abcde"].map((letter) => () => agent(letter).catch(() => null)))';
const READ = { calls: [{ name: "workspace__read", arguments: { path: "notes.txt" } }] };

test.each([
  ["run_limit", { maxRuns: 3 }, echo],
  ["budget_exceeded", { maxTokens: 200, fanOut: 1 }, echo],
  ["depth_limit", { maxDepth: 0 }, echo],
  ["turn_limit", { maxTurns: 2 }, ({ prompt }) => (prompt === "c" ? READ : "fine")],
  ["deadline_exceeded", { timeout: "2s" }, ({ prompt }) => (prompt === "c" ? { hang: true } : "fine")],
  ["model_error", {}, ({ prompt }) => (prompt === "c" ? { status: 401, message: "bad key" } : "fine")],
])("%s fails the run, even if the script catches everything", async (code, limits, replies) => {
  const { error, status } = await runWorkflow(FIVE, { replies, base: { limits } });
  expect(error?.code).toBe(code);
  expect(status).toBe(1);
});

test("an error in the script fails the run, with its file and line", async () => {
  const { run, file } = await workflowProject('\nawait agent("a");\nthrow new Error("no topic")');
  const { error } = await run();
  expect(error.message).toBe(`flow's script, ${file}, failed: Error: no topic\n  at line 4`);
});

test("a script that returns while agents are waiting to start fails", async () => {
  const { error } = await runWorkflow(
    'for (const x of "abcd") agent(x);\nawait agent("e", {agentType: "none"}).catch(() => {});\nreturn 1',
    {
      replies: [{ text: "late", delay: 500 }],
      base: { limits: { fanOut: 1 } },
    },
  );
  expect(error.message).toContain("still waiting to start");
});

test("budget counts the tokens of finished agents against limits.maxTokens", async () => {
  const body = 'await agent("a"); return [budget.total, budget.spent(), String(budget.remaining())]';
  expect((await runWorkflow(body, { base: { limits: { maxTokens: 100_000 } } })).output).toEqual([
    100_000,
    120,
    "99880",
  ]);
  expect((await runWorkflow(body)).output).toEqual([null, 120, "Infinity"]);
});

test("a script itself can touch nothing, whatever the base lets programs do", async () => {
  const { run, at } = await workflowProject(
    'try { require("node:fs").writeFileSync(args, "x"); } catch { return "refused"; }',
    { base: { defaults: { codeMode: { permissions: "all" } } } },
  );
  expect((await run(at("app/made.txt"))).output).toBe("refused");
  expect(existsSync(at("app/made.txt"))).toBe(false);
});

test("workflow() runs another by name or path, within the same limits, and passes its warnings up", async () => {
  const files = {
    "app/.claude/workflows/other.mjs": script('await agent("fail"); return {got: await agent(args.word)}', {
      name: "inner",
    }),
  };
  const body =
    'return [await workflow("inner", {word: "a"}), await workflow({scriptPath: ".claude/workflows/other.mjs"}, {word: "b"})]';
  const { output, warnings } = await runWorkflow(body, { files });
  expect(output).toEqual([{ got: "<a>" }, { got: "<b>" }]);
  expect(warnings[0]).toBe("inner: 1 of 2 agents failed, so the result may be incomplete.");
  expect((await runWorkflow(body, { files, base: { limits: { maxRuns: 5 } } })).error.code).toBe("run_limit");
});

const withInner = (body, meta) => ({ "app/.claude/workflows/inner.js": script(body, { name: "inner", ...meta }) });

test("a called workflow's own limits hold, and the error names its file", async () => {
  const files = withInner('for (const x of "abcde") await agent(x)', { limits: { maxTokens: 200 } });
  const { error } = await runWorkflow('return parallel([() => workflow("inner")])', { files });
  expect(error.message).toMatch(/limits\.maxTokens \(200\).*Raise it in .*inner\.js/);
});

test("a called workflow's schemas hold", async () => {
  const files = withInner("return args.count", { inputSchema: COUNT, outputSchema: { enum: [1] } });
  const { output } = await runWorkflow(
    'return Promise.all([1, 2, "many"].map((count) => workflow("inner", {count}).catch((error) => error.message.split(":")[0])))',
    { files },
  );
  expect(output).toEqual([1, "invalid_answer", "invalid_input"]);
});

test("a key that is refused in a called workflow fails the whole run", async () => {
  const { error } = await runWorkflow('return parallel([() => agent("a"), () => workflow("inner")])', {
    files: withInner('return agent("b")'),
    replies: (request) => (request.prompt === "b" ? { status: 401 } : echo(request)),
  });
  expect(error.code).toBe("model_error");
});

test("an agent file's own maxTurns fails only that agent, and the warning names the file", async () => {
  const { output, warnings } = await runWorkflow('return agent("a", {agentType: "safe:brief"})', {
    files: { "app/.claude/agents/x.md": "---\nname: safe:brief\ndescription: d\nmaxTurns: 1\n---\nx" },
    replies: [READ],
  });
  expect(output).toBeNull();
  expect(warnings[1]).toMatch(/turn_limit.*Raise it in .*x\.md/);
});

test("a prompt that data takes the place of is not dropped in silence", async () => {
  const { run } = await workflowProject("return args");
  expect((await run("v1", "--data", "[1]")).warnings).toEqual(["The script got the data, and not the prompt."]);
});

test("a workflow that calls itself stops at the depth limit", async () => {
  expect((await runWorkflow('return workflow("flow").catch(() => null)')).error.code).toBe("depth_limit");
});

test("workflow() takes no script from outside the project", async () => {
  const { output } = await runWorkflow(
    'return workflow({scriptPath: "../outside.js"}).catch((error) => error.message)',
    {
      files: { "outside.js": script("return 1") },
    },
  );
  expect(output).toContain("is outside the workspace");
});

test("meta's schemas check the data and the result", async () => {
  const { run } = await workflowProject("return {count: args.count === 1 ? 2 : 'two'}", {
    meta: { inputSchema: COUNT, outputSchema: COUNT },
  });
  expect((await run("--data", '{"count":1}')).output).toEqual({ count: 2 });
  expect((await run("--data", '{"count":2}')).error.code).toBe("invalid_answer");
  expect((await run("--data", '{"cuont":1}')).error.code).toBe("invalid_input");
  expect((await run()).error.message).toContain('"data" is required');
});

test("inputs are refused, since a script would never see them", async () => {
  const { run } = await workflowProject("return 1");
  expect((await run("--input", "notes.txt")).error.message).toContain('takes no "inputs"');
});

test("a workflow is served as a tool that needs no prompt, with its warnings in both forms of the result", async () => {
  const { at, file } = await workflowProject('return [args ?? "none", await agent("a"), await agent("fail")]', {
    meta: { whenToUse: "When testing." },
  });
  const { client, call } = await host(file, { args: ["--extends", at("base.yaml")], cwd: at("app") });
  const [tool] = (await client.listTools()).tools;
  expect(tool).toMatchObject({ name: "flow", description: "A test.\nWhen testing.", inputSchema: { required: [] } });
  const result = await call("flow", {});
  expect(result.structuredContent.result).toEqual(["none", "<a>", null]);
  expect(result.structuredContent.warnings[0]).toContain("1 of 2 agents failed");
  expect(textOf(result)).toContain("1 of 2 agents failed");
  expect((await call("flow", { data: '{"a":1}' })).structuredContent.result[0]).toEqual({ a: 1 });
  expect(textOf(await call("flow", { base: "v9" }))).toContain('no argument "base"');
});

test("a parent's program gets a workflow's value, and its model is told of the warnings", async () => {
  const code = "const {got} = await tools.flows.flow({data: {word: 'a'}}); return got + '!'";
  const llm = await model((request) =>
    request.prompt !== "Go." ? echo(request) : request.turn ? request.told : { code },
  );
  const at = folder({
    "agent.yaml": agentFile("lead", llm.entry(), { code: {}, mcpServers: { flows: { agent: "./flows" } } }),
    "flows/flow.js": script('await agent("fail"); return {got: await agent(args.word)}'),
  });
  const { output } = await runAgent(await load(at("agent.yaml")), { prompt: "Go." }, { workspace: at() });
  expect(output).toMatch(/^<a>!\nflows\.flow: 1 of 2 agents failed/);
});

test("an agent's write waits for approval, while starting the agent needs none", async () => {
  const write = { calls: [{ name: "workspace__write", arguments: { path: "new.txt", content: "made" } }] };
  const { run, resume, at } = await workflowProject('return parallel([() => agent("write")])', {
    replies: [write, "done"],
  });
  const { id, error } = await run();
  expect(error.code).toBe("approval_required");
  expect(error.message).toContain("workspace.write");
  expect(existsSync(at("app/new.txt"))).toBe(false);
  expect((await resume(id, "approve")).output).toEqual(["done"]);
  expect(readFileSync(at("app/new.txt"), "utf8")).toBe("made");
});

test("a model that the script names is the base's with that ref, and --model overrules it", async () => {
  const base = (llm) => ({ models: [llm.entry(), llm.entry("openai", { ref: "haiku", id: "small" })] });
  const { run } = await workflowProject(
    'return [await agent("a", {model: "haiku"}), await agent("b", {model: "opus"})]',
    {
      base,
      replies: ({ body }) => body.model,
    },
  );
  const { output, stderr } = await run();
  expect(output).toEqual(["small", "openai-model"]);
  expect(stderr).toContain('asks for the model "opus", and gets "openai"');
  expect((await run("--model", "openai")).output).toEqual(["openai-model", "openai-model"]);
});

test("an unknown option is passed over with a warning, unless it might restrict the agent", async () => {
  const { output, stderr } = await runWorkflow(
    'return [await agent("a", {colour: 1}), await agent("b", {disallowedTools: ["Bash"]}).catch((error) => error.message)]',
  );
  expect(output).toEqual(["<a>", expect.stringContaining('no option "disallowedTools"')]);
  expect(stderr).toContain('no option "colour"');
});

test("a model that calls another product's tool is pointed to ours, or told which it has", async () => {
  const calls = [
    { name: "Read", arguments: {} },
    { name: "TodoWrite", arguments: {} },
    { name: "workspace__grep", arguments: { pattern: "a", path: "." } },
  ];
  const { run, llm } = await workflowProject('return agent("a")', { replies: [{ calls }, "done"] });
  await run();
  expect(llm.requests[0].system).toContain("may name the tools of Claude Code");
  expect(llm.requests[1].results).toEqual([
    expect.stringContaining('The nearest is "workspace__read"'),
    expect.stringMatching(/You have only: .*workspace__grep/),
    expect.stringContaining("It takes: pattern, glob"),
  ]);
});

test("check reads a script without running it", async () => {
  const { at, file } = await workflowProject("while (true) {}", { meta: { phases: [{ title: "Find" }, "Judge"] } });
  const { stdout, status } = await cli(["check", "--config", file, "--extends", at("base.yaml")], { cwd: at("app") });
  expect(stdout).toContain("flow");
  expect(status).toBe(0);
});
