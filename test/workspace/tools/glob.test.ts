import { expect, test } from "vitest";
import { workspaceWith } from "../../support/file-tools.ts";

const { at, model, program } = workspaceWith({ "a.ts": "", "src/b.ts": "", "src/two\nlines.ts": "" });

test("a model gets one path on each line, even if it holds a line break", async () => {
  expect(await model("glob", { pattern: "**/*.ts" })).toBe('a.ts\nsrc/b.ts\n"src/two\\nlines.ts"');
});

test("a pattern for the top folder alone says how to search the others", async () => {
  expect(await model("glob", { pattern: "*.ts" })).toMatch(/^a\.ts\n.*use \*\*\/\*\.ts/);
});

test.each(["src/", at("src/*.ts")])("%s means the files in that folder", async (pattern) => {
  expect((await program("glob", { pattern })).files).toEqual(["src/b.ts", "src/two\nlines.ts"]);
});

test.each(["../*", "src/../../*", at("../*")])("%s is refused, since it leads outside", async (pattern) => {
  await expect(model("glob", { pattern })).rejects.toThrow(/Only the workspace/);
});

test("a model gets the start of a long list, and a program all of it", async () => {
  const many = workspaceWith(Object.fromEntries(Array.from({ length: 600 }, (_, n) => [`${"x".repeat(99)}${n}`, ""])));
  const { content, structuredContent } = await many.run("glob", { pattern: "**" });
  expect(content[0].text.length).toBeLessThan(40_000);
  expect(content[0].text).toContain("Narrow the pattern");
  expect(structuredContent.truncated).toBe(true);
  expect((await many.program("glob", { pattern: "**" })).files).toHaveLength(600);
});

test("a program is told too that only the top folder was searched", async () => {
  expect((await program("glob", { pattern: "*.js" })).note).toContain("use **/*.js");
});
