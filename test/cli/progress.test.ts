import { expect, test } from "vitest";
import { NO_USAGE } from "../../src/base/usage.ts";
import { LiveTree } from "../../src/cli/live-tree.ts";
import { cli, model } from "../support/harness.ts";
import { fanOut, LINKS, writeTree } from "../support/tree.ts";

test("the live tree sums its subtrees, folds finished runs and holds no escape sequence", () => {
  const tree = new LiveTree();
  const usage = { ...NO_USAGE, inputTokens: 200, costUsd: 0.01 };
  tree.update({ id: "r", path: ["lead"], state: "running", step: "calling\u001B[2J x", usage }, Date.now());
  for (let n = 0; n < 6; n++) {
    tree.update(
      { id: `c${n}`, parent: "r", path: ["lead", "kid"], state: n ? "done" : "failed", step: "done", usage },
      0,
    );
  }
  expect(tree.draw(100, 20).split("\n")).toEqual([
    expect.stringMatching(/^▶ lead · calling\[2J x · 1,400 tokens · \$0.0700 · /),
    "├─ 3 more finished, of which 1 failed",
    ...["├─", "├─", "└─"].map((joint) => `${joint} ✓ kid · done · 200 tokens · $0.0100 · 0ms`),
  ]);
  expect(tree.draw(100, 3).split("\n").at(-1)).toBe("└─ 6 more finished, of which 1 failed");
});

test.each(LINKS)("the summary counts failed runs at any depth, %s", async (_name, link) => {
  const llm = await model((request) => {
    if (request.agent === "c") return request.prompt.endsWith("0") ? "ok" : { status: 400 };
    return request.turn ? "end" : fanOut(request, 3);
  });
  const { stderr } = await cli(["run", "--config", writeTree(llm, { a: {}, b: { link }, c: { link } }), "Go."]);
  expect(stderr).toMatch(/^done · 13 runs \(6 failed\) · /m);
});

/** A workflow's live tree, and functions that send it the statuses of the script and of its agents. */
function workflowTree() {
  const tree = new LiveTree();
  const usage = { ...NO_USAGE, inputTokens: 10 };
  const say = (note, step) => tree.update({ id: "w", path: ["wf"], state: "running", step, note, usage: NO_USAGE }, 0);
  const agent = (phase, label, state) =>
    tree.update({ id: label, parent: "w", path: ["wf", "Explore"], state, step: "x", phase, label, usage }, 0);
  const draw = (columns, rows) => tree.draw(columns, rows).split("\n");
  return { say, agent, draw };
}

const beginnings = (lines) => lines.map((line) => line.split(" · ").slice(0, 2).join(" · "));

test("the live tree groups labelled agents under their phases, and shows the last log lines", () => {
  const { say, agent, draw } = workflowTree();
  say("phase", "Find");
  agent("Find", "a.ts", "done");
  agent(undefined, "loose", "running");
  for (const line of ["one", "two", "three", "four"]) say("log", line);
  say("phase", "Verify");
  agent("Verify", "b.ts", "failed");
  agent("Verify", "c.ts", "running");
  say("phase", "Report");
  expect(beginnings(draw(200, 40))).toEqual([
    "▶ wf · Report",
    "├─ ▶ loose (Explore) · x",
    "├─ ✓ Find · 1 done",
    "│  └─ ✓ a.ts (Explore) · x",
    "├─ ▶ Verify · 1 failed, 1 running",
    "│  ├─ ✗ b.ts (Explore) · x",
    "│  └─ ▶ c.ts (Explore) · x",
    "├─ ▶ Report",
    "├─ » two",
    "├─ » three",
    "└─ » four",
  ]);
});

test.each([8, 22, 50])("1,000 agents in 100 phases fit %i rows, with the running ones in sight", (rows) => {
  const { say, agent, draw } = workflowTree();
  for (let n = 0; n < 1000; n++) {
    if (n % 10 === 0) say("phase", `P${n / 10}`);
    agent(`P${Math.floor(n / 10)}`, `n${n}`, n < 992 ? "done" : "running");
    say("log", `line ${n}`);
  }
  const lines = draw(80, rows);
  expect(lines.length).toBeLessThanOrEqual(rows);
  expect(lines[1]).toMatch(/^├─ \d+ more phases · \d+ done$/);
  expect(beginnings(lines)).toContain("├─ ▶ P99 · 2 done, 8 running");
  expect(beginnings(lines)).toContain("│  ├─ ▶ n992 (Explore) · x");
  expect(lines.at(-1)).toBe("└─ » line 999");
});

test("a label in wide characters does not wrap", () => {
  const { say, agent, draw } = workflowTree();
  say("log", "go");
  agent(undefined, "検".repeat(60), "running");
  expect(draw(41, 20)[1]).toBe(`├─ ▶ ${"検".repeat(17)}…`);
});
