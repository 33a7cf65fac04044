import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { commit, contents, git, repository, write } from "../../support/repository.ts";
import { filesIn, read, runOn, untidy } from "../../support/worktree.ts";

test("a resume rebuilds the copy on its first base, after the user has moved on", async () => {
  const run = runOn(untidy());
  const first = await run.open();
  write(first.root, { mine: "1\n" });
  commit(first.root, "Mine");
  write(first.root, { "a.txt": "edited\n" });
  const left = contents(first.root);
  expect(await first.close({ keep: true })).toBe(true);
  expect(fs.existsSync(first.root)).toBe(false);
  git(run.source, "reset", "--hard");
  write(run.source, { "a.txt": "later\n" });
  commit(run.source);
  git(run.source, "gc", "--prune=now");
  const second = await run.open(true);
  expect(second.root).toBe(first.root);
  expect(contents(second.root)).toEqual(left);
  expect(git(second.root, "log", "-1", "--format=%s")).toBe("Mine\n");
  expect(git(second.root, "status", "--porcelain")).toBe(" M a.txt\n");
  await second.close({ keep: false });
  expect(filesIn(run.patch)).toEqual(["a.txt", "mine"]);
  expect(read(run.patch)).toContain("-two\n+edited\n");
});

test("a kept run stores only what the user's commit lacks", async () => {
  const run = runOn(repository({ a: "1", b: "2", c: "3" }));
  const { root, close } = await run.open();
  write(root, { a: "4" });
  await close({ keep: true });
  // The changed file, and the tree that holds it.
  expect(git(join(run.folder, "store.git"), "count-objects", "-v")).toMatch(/^count: 0\n.*\nin-pack: 2\n/);
});

test("a copy that was never closed is taken up as it lies, even with a lock left behind", async () => {
  const run = runOn(repository());
  write((await run.open()).root, { "a.txt": "two\n" });
  write(run.folder, { "store.git/index.lock": "" });
  await (await run.open(true)).close({ keep: false });
  expect(read(run.patch)).toContain("-one\n+two\n");
});

test("a half-removed copy is rebuilt", async () => {
  const run = runOn(repository());
  const first = await run.open();
  write(first.root, { "a.txt": "two\n" });
  await first.close({ keep: true });
  write(run.folder, { "draft/stray": "" });
  expect(Object.keys(contents((await run.open(true)).root))).toEqual(["a.txt"]);
});

test("a run that was cancelled while its copy was made starts again on resume", async () => {
  const run = runOn(repository());
  await expect(run.open(false, AbortSignal.abort(new Error("stopped")))).rejects.toThrow(/^stopped$/);
  expect(read((await run.open(true)).root, "a.txt")).toBe("one\n");
});

test("a copy of a copy patches the outer copy, and outlives it", async () => {
  const top = untidy();
  write(top, { "node_modules/x": "1" });
  const outer = await runOn(top).open();
  write(outer.root, { "a.txt": "outer\n" });
  const run = runOn(outer.root);
  const inner = await run.open();
  fs.appendFileSync(join(inner.root, "a.txt"), "inner\n");
  await inner.close({ keep: true });
  git(outer.root, "apply", run.patch);
  expect(read(outer.root, "a.txt")).toBe("outer\ninner\n");
  await outer.close({ keep: false });
  const { root } = await run.open(true);
  expect(read(root, "a.txt")).toBe("outer\ninner\n");
  expect(read(root, "node_modules/x")).toBe("1");
});
