import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { MARKER } from "../../src/base/secrets.ts";
import { newRunId } from "../../src/journal/ids.ts";
import { receiveReport } from "../../src/tools/protocol/child-link.ts";
import { agentFile, ownProcess, project } from "../support/files.mjs";
import { cli, host } from "../support/harness.ts";
import { PHASED, workflowProject } from "../support/workflow.ts";

const withoutTimes = (stderr) => stderr.split("\n").map((line) => line.replace(/^\[\S+\] /, ""));
const beginnings = (text) => text.split("\n").map((line) => line.split(" · ").slice(0, 2).join(" · "));

test("plain lines, `runs show` and its JSON have labels, phases with counts, and the log", async () => {
  const { run } = await workflowProject(PHASED);
  const { id, stderr } = await run();
  expect(withoutTimes(stderr)).toEqual(
    expect.arrayContaining([
      "flow: begin",
      "flow: Find",
      "flow > Explore [Find: a.ts]: asking openai",
      "flow: Find: 1 done",
      "flow: 2 to check",
      "flow: Verify: 1 done, 1 failed",
    ]),
  );
  expect(beginnings((await cli(["runs", "show", id])).stdout).slice(0, 11)).toEqual([
    "✓ flow · done",
    "├─ » begin",
    "├─ ✓ Find · 1 done",
    "│  ├─ ✓ a.ts (Explore) · done",
    "│  ├─ » found",
    "│  └─ » 2 to check",
    "├─ ✓ Verify · 1 done, 1 failed",
    "│  ├─ ✓ first (general-purpose) · done",
    "│  └─ ✗ second (general-purpose) · model_error",
    "└─ ✓ Report",
    "",
  ]);
  expect(JSON.parse((await cli(["runs", "show", id, "--json"])).stdout)).toMatchObject({
    phases: [{ title: "Find", done: 1 }, { title: "Verify", done: 1, failed: 1 }, { title: "Report" }],
    log: [{ text: "begin" }, { text: "found", phase: "Find" }, { text: "2 to check", phase: "Find" }],
    children: [{ agent: "Explore", label: "a.ts", phase: "Find" }, { label: "first" }, { label: "second" }],
  });
});

test("on a terminal, the tree is drawn with its phases", async () => {
  const { at, file } = await workflowProject(PHASED);
  const env = {
    TERM: "xterm",
    NODE_OPTIONS: `--import ${pathToFileURL(project("test/support/pretend-terminal.mjs"))}`,
  };
  const { stderr } = await cli(["run", "--config", file, "--extends", at("base.yaml")], { cwd: at("app"), env });
  for (const text of ["Verify · 1 done, 1 failed", "✗ second (general-purpose)", "» 2 to check"]) {
    expect(stderr).toContain(text);
  }
});

test("a host's progress has them, with every log line of a workflow in another process", async () => {
  const replies = ({ agent, turn, tools, prompt }) => {
    if (agent === "lead") return turn ? "ok" : { calls: [{ name: tools[0].name, arguments: { prompt: "Go." } }] };
    return prompt === "fail" ? { status: 400 } : "ok";
  };
  const flow = await workflowProject(PHASED, {
    replies,
    files: {
      "lead.yaml": {
        extends: "base.yaml",
        ...agentFile("lead"),
        models: undefined,
        mcpServers: { f: ownProcess("app/.claude/workflows/flow.js") },
      },
    },
  });
  const { call } = await host(flow.at("lead.yaml"), { cwd: flow.at("app") });
  const messages = [];
  await call("lead", { prompt: "Go." }, { onprogress: ({ message }) => messages.push(message) });
  expect(messages).toEqual(
    expect.arrayContaining([
      ...["begin", "Find", "found", "2 to check", "Verify", "Report"].map((text) => `lead > flow: ${text}`),
      "lead > flow > Explore [Find: a.ts]: done",
    ]),
  );
});

test("an agentType that runs in another process takes its label and phase", async () => {
  const { run } = await workflowProject('phase("Ask"); return agent("x", {agentType: "kid", label: "mine"})', {
    base: { mcpServers: { kid: ownProcess("kid.yaml") } },
    files: {
      "kid.yaml": agentFile("kid", { ref: "s", type: "scripted", script: "s.yaml" }),
      "s.yaml": [{ text: "hi" }],
    },
  });
  const { id, stderr } = await run();
  expect(stderr).toContain("flow > kid [Ask: mine]: done");
  expect((await cli(["runs", "show", id])).stdout).toMatch(/Ask · 1 done.*\n.*✓ mine \(kid\)/);
});

test("a script's words are one bounded line, with no escape sequence and no part of a secret", async () => {
  const key = `sk-${"a1B2".repeat(15)}`;
  const text = `(length) => "\\u001b[2J\\n" + "x".repeat(length) + "sk-" + "a1B2".repeat(15) + "y".repeat(9000)`;
  const body = `const text = ${text}; phase(text(70)); log(text(1970)); await agent("x", {label: text(70)})`;
  const { at, file } = await workflowProject(body, {
    base: (llm) => ({ models: [llm.entry("openai", { api_key_env: "KEY" })] }),
  });
  const options = { cwd: at("app"), env: { KEY: key } };
  const { stderr, stdout } = await cli(["run", "--config", file, "--extends", at("base.yaml"), "--json"], options);
  const shown = (await cli(["runs", "show", JSON.parse(stdout).id, "--json"])).stdout;
  const { label, phase } = JSON.parse(shown).children[0];
  expect([label, phase]).toEqual(Array(2).fill(`[2J ${"x".repeat(70)}${MARKER}y…`));
  expect(stderr).not.toContain("\u001B");
  expect(stderr + shown).not.toContain("sk-a1");
});

test("a label or phase from another process is bounded, and dropped if it is not text", () => {
  const statuses = [];
  const caller = { report: (_usage, status) => statuses.push(status), lineage: {} };
  const status = { id: newRunId(), parent: newRunId(), label: `a\n${"b".repeat(5000)}`, phase: {}, note: "other" };
  receiveReport(caller, { status }, async () => {});
  expect(statuses[0].label).toBe(`a ${"b".repeat(97)}…`);
  expect(Object.keys(statuses[0])).not.toContain("phase");
  expect(Object.keys(statuses[0])).not.toContain("note");
});
