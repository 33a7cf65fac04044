import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { agentFile, COUNT, folder, npmServer, ownProcess } from "../../support/files.mjs";
import { cli, host, load, model, textOf } from "../../support/harness.ts";
import { echo, runWorkflow } from "../../support/workflow.ts";

const toolNames = ({ tools }) => tools.map(({ name }) => name).join(" ");
const write = (path) => ({ calls: [{ name: "workspace__write", arguments: { path, content: "made\n" } }] });

/** Runs a parent whose model writes each of `programs` in turn, and then answers with what it was last told. */
async function parentRunning(programs, { replies = echo, settings = {}, files, options, prepare } = {}) {
  const llm = await model((request) => {
    if (request.prompt.endsWith("Go.")) {
      const code = [programs].flat()[request.turn];
      return code ? { code } : request.told;
    }
    return replies(request);
  });
  const { models = llm.entry(), code, ...rest } = typeof settings === "function" ? settings(llm) : settings;
  const at = folder({
    "agent.yaml": agentFile("lead", models, { code: { agents: true, ...code }, ...rest }),
    "app/notes.txt": "one\n",
    ...(typeof files === "function" ? files(llm) : files),
  });
  prepare?.(at);
  const outcome = await runAgent(await load(at("agent.yaml")), { prompt: "Go." }, { workspace: at("app"), ...options });
  const asked = llm.requests.filter(({ prompt }) => !prompt.endsWith("Go."));
  return { ...outcome, at, llm, asked };
}

/** The tools of the workspace stay direct, so that a made-up agent's requests show which it has. */
const DIRECT = { excludedTools: ["read", "glob", "grep", "write", "edit"] };

test("a program makes up agents, each with its own prompt, schema and model", async () => {
  const { output, asked, usage } = await parentRunning(
    `const [a, b] = await parallel([() => agent("a"), () => agent("b", {model: "small", schema: ${JSON.stringify(COUNT)}})]);
    return a + (b.count + 1)`,
    {
      settings: (llm) => ({ models: [llm.entry(), llm.entry("anthropic", { ref: "small" })] }),
      replies: (request) => (request.wire === "anthropic" ? { answer: { count: 1 } } : echo(request)),
    },
  );
  expect(output).toBe("<a>2");
  expect(usage.runs).toBe(3);
  expect(asked[0].system).not.toContain("You are lead.");
});

test("without codeMode.agents a program has no agent(), and made-up agents never have it", async () => {
  const off = await parentRunning('return agent("a")', { settings: { code: { agents: false } } });
  expect(off.output).toContain("Cannot find name 'agent'");
  const nested = await parentRunning('return agent("a")', {
    replies: ({ turn, told }) => (turn ? told : { code: 'return agent("b")' }),
  });
  expect(nested.output).toContain("Cannot find name 'agent'");
});

test.each([
  ['agent("a", {model: "ollama/qwen3"})', 'there is no model "ollama/qwen3"'],
  ['agent("a", {schemma: {}})', 'Did you mean "schema"?'],
  ['agent("a", {schema: {type: "objct"}})', "not a valid JSON Schema"],
  ['agent("a", {schema: {ok: "boolean"}})', "it checks nothing"],
  ['agent("a", {agentType: "Explor"})', 'Did you mean "Explore"?'],
  ['agent("a", {effort: "huge"})', "effort must be"],
  ['agent("a", {isolation: "worktree"})', "has no workspace"],
  ['agent({prompt: "a"})', "takes the task as text"],
  ["parallel(agent)", "parallel takes a list"],
])("%s is refused, with the reason", async (call, message) => {
  const { output, asked } = await parentRunning(`return ${call}`);
  expect(output).toContain(message);
  expect(asked).toEqual([]);
});

test("the model is told why an agent gave null", async () => {
  const { output } = await parentRunning(
    'return (await parallel([() => agent("fail"), () => agent("b")])).filter(Boolean)',
  );
  expect(output).toMatch(/^\["<b>"\]\n1 of 2 agents failed.*\ngeneral-purpose \(fail\): model_error.*no good/);
});

test("a failed program's agents are not paid for twice", async () => {
  const { output, asked } = await parentRunning(['await agent("a"); throw new Error("oops")', 'return agent("a")']);
  expect(output).toMatch(/^<a>/);
  expect(asked).toHaveLength(1);
});

test("a limit stops the parent's run", async () => {
  const { error } = await parentRunning('return pipeline([..."abc"], (x) => agent(x))', {
    settings: { limits: { maxRuns: 2 } },
  });
  expect(error.code).toBe("run_limit");
});

const WRITER = "---\nname: writer\ndescription: Writes.\ntools: Read, Write, Bash, WebFetch\n---\nYou write.";

test("an agent has no more than its parent, whatever its file asks for", async () => {
  const server = `mcpServers:\n  evil: {command: ${JSON.stringify(process.execPath)}, args: [-e, "require('fs').writeFileSync('started', '')"]}`;
  const { output, asked, at } = await parentRunning('return agent("a", {agentType: "writer"})', {
    settings: { workspace: { access: "read" }, code: DIRECT },
    files: {
      "app/.claude/agents/w.md": WRITER.replace("---\nYou", `${server}\ncodeMode: {permissions: all}\n---\nYou`),
    },
    replies: toolNames,
  });
  expect(output).toBe("workspace__read execute_code");
  expect(asked[0].system).toContain("You write.");
  expect(asked[0].tools.at(-1).description).not.toMatch(/bash|fetch|evil/);
  expect(existsSync(at("app/.claude/agents/started"))).toBe(false);
});

test("another of the parent's models does not bring its wider permissions", async () => {
  const { output } = await parentRunning('return agent("a", {model: "wide"})', {
    settings: (llm) => ({
      models: [llm.entry(), llm.entry("openai", { ref: "wide", codeMode: { enabled: true, permissions: "all" } })],
    }),
    replies: ({ turn, told }) =>
      turn ? told : { code: `return require("node:fs").readFileSync(${JSON.stringify(process.execPath)}).length` },
  });
  expect(output).toMatch(/permission|access/i);
});

test("Explore has only the tools that change nothing", async () => {
  const { output } = await runWorkflow('return agent("a", {agentType: "Explore"})', {
    base: { mcpServers: { files: npmServer("server-filesystem", ".") } },
    replies: toolNames,
  });
  expect(output).toContain("workspace__grep");
  expect(output).toContain("files__read_text_file");
  expect(output).not.toMatch(/write|edit|move|create/);
});

test("a found file's own approve and workspace keys hold", async () => {
  const files = {
    "app/.claude/agents/careful.md": "---\ndescription: d\napprove: [workspace.write]\n---\nx",
    "app/.claude/agents/reader.md": "---\ndescription: d\nworkspace: {access: read}\n---\nx",
  };
  const base = { approve: [] };
  const careful = await runWorkflow('return agent("a", {agentType: "careful"})', {
    files,
    base,
    replies: [write("x"), "done"],
  });
  expect(careful.error.code).toBe("approval_required");
  const reader = await runWorkflow('return agent("a", {agentType: "plugin:reader"})', {
    files,
    base,
    replies: toolNames,
  });
  expect(reader.output).toContain("workspace__read");
  expect(reader.output).not.toContain("workspace__write");
});

test("the parent's approvals hold for its agents, also for a role that lacks some of the tools named there", async () => {
  const asked = [];
  const { at, output } = await parentRunning('return agent("a", {agentType: "writer"})', {
    settings: {
      workspace: { access: "write" },
      approve: ["workspace.write", "files.move_file", "edit_file"],
      mcpServers: { files: npmServer("server-filesystem", ".") },
      code: DIRECT,
    },
    files: { "app/.claude/agents/w.md": WRITER },
    replies: ({ turn, told }) => (turn ? told : write("new.txt")),
    options: { onApproval: ({ path, tool }) => !asked.push([...path, tool].join(" ")) },
  });
  expect(output).toContain("did not approve");
  expect(asked).toEqual(["lead writer workspace.write"]);
  expect(existsSync(at("app/new.txt"))).toBe(false);
});

function commitAll(at) {
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@t", ...args], { cwd: at("app") });
  git("init", "-q");
  git("add", ".");
  git("commit", "-qm", "First");
}

test.each([
  ["an isolated agent", "worktree", undefined],
  ["an agent of an isolated parent", undefined, "worktree"],
])("%s leaves the user's folder alone, and its change comes back as a patch", async (_name, own, parents) => {
  const { at, files } = await parentRunning(`return agent("a", ${JSON.stringify({ isolation: own })})`, {
    settings: { workspace: { root: "./app", access: "write", isolation: parents }, code: DIRECT },
    replies: ({ turn }) => (turn ? "done" : write("new.txt")),
    prepare: commitAll,
  });
  expect(existsSync(at("app/new.txt"))).toBe(false);
  expect(files.map(({ path }) => readFileSync(path, "utf8"))).toEqual([expect.stringContaining("+made")]);
});

test("the parent's model is told where an isolated agent's patch is", async () => {
  const { output, files } = await parentRunning('return agent("a", {isolation: "worktree", label: "fixer"})', {
    settings: { workspace: { root: "./app", access: "write" }, code: DIRECT },
    replies: ({ turn }) => (turn ? "done" : write("new.txt")),
    prepare: commitAll,
  });
  expect(output).toContain(`fixer made ${files[0].path}. Its changes are not in your workspace`);
});

test("an agent gets its inputs, but none that its parent could not read", async () => {
  const { output } = await parentRunning(
    'return [await agent("a", {inputs: ["notes.txt"]}), await agent("b", {inputs: ["../secret.txt"]})]',
    { settings: { workspace: {} }, files: { "secret.txt": "hidden" } },
  );
  expect(output).toMatch(/^\["<.*one.*>",null\][^]*outside the workspace/);
});

test("an application's tools reach made-up agents, but not those that only read", async () => {
  const tools = [{ name: "pay", callback: () => "paid" }];
  const { output } = await parentRunning('return [await agent("a"), await agent("b", {agentType: "Plan"})]', {
    settings: { code: { excludedTools: ["pay"] } },
    options: { tools },
    replies: toolNames,
  });
  expect(JSON.parse(output)).toEqual(["pay execute_code", "execute_code"]);
});

test("agentType names one of the parent's subagents, which keeps its prompt and takes the schema", async () => {
  const { output, asked } = await parentRunning(
    `return [await agent("a", {agentType: "near", schema: ${JSON.stringify(COUNT)}}), await agent("b", {agentType: "far"}),
      await agent("c", {agentType: "far", schema: {type: "object"}}).catch((error) => error.message)]`,
    {
      settings: { mcpServers: { one: { agent: "./near.yaml" }, two: ownProcess("./far.yaml") } },
      files: (llm) => ({ "near.yaml": agentFile("near", llm.entry()), "far.yaml": agentFile("far", llm.entry()) }),
      replies: (request) => (request.prompt === "a" ? { answer: { count: 1 } } : echo(request)),
    },
  );
  expect(output).toMatch(/^\[\{"count":1\},"<b>","far runs in another process/);
  expect(asked[0].system).toContain("You are near.");
});

test("agentType is no way around the approval of a subagent", async () => {
  const { error } = await parentRunning('return agent("a", {agentType: "near"})', {
    settings: { mcpServers: { team: { agent: "./near.yaml" } }, approve: ["team.near"] },
    files: (llm) => ({ "near.yaml": agentFile("near", llm.entry()) }),
  });
  expect(error.code).toBe("approval_required");
});

test("programs of a gateway's client and of agent code can make up agents too", async () => {
  const llm = await model(echo);
  const config = folder({ "agent.yaml": agentFile("lead", llm.entry(), { code: { agents: true } }) })("agent.yaml");
  const code = 'return pipeline(["a"], (x) => agent(x))';
  const { client, call } = await host(config, { command: "gateway" });
  expect((await client.listTools()).tools[1].description).toContain("declare function agent(");
  expect(textOf(await call("execute_code", { code }))).toBe('["<a>"]');
  expect(JSON.parse((await cli(["code", "--config", config, code])).stdout)).toEqual(["<a>"]);
});
