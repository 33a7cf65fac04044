import { expect, test } from "vitest";
import { NO_USAGE } from "../../src/base/usage.ts";
import { LiveTree } from "../../src/cli/progress.ts";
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
  expect(tree.draw(100, 3).split("\n").at(-1)).toBe("… 3 more lines");
});

test.each(LINKS)("the summary counts failed runs at any depth, %s", async (_name, link) => {
  const llm = await model((request) => {
    if (request.agent === "c") return request.prompt.endsWith("0") ? "ok" : { status: 400 };
    return request.turn ? "end" : fanOut(request, 3);
  });
  const { stderr } = await cli(["run", "--config", writeTree(llm, { a: {}, b: { link }, c: { link } }), "Go."]);
  expect(stderr).toMatch(/^done · 13 runs \(6 failed\) · /m);
});
