import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { workspaceWith } from "../../support/file-tools.ts";
import { folder } from "../../support/files.mjs";

const hits = (...names) => Object.fromEntries(names.map((name) => [name, "hit\n"]));
const { at, model, program } = workspaceWith({
  ".gitignore": "dist\n",
  ...hits("a.ts", "src/b.ts", "src/c.md", "dist/d.ts", ".env", ".aws/credentials", ".git/config"),
  "flags.txt": "one\n--files\n",
});
symlinkSync(folder(hits("outside.ts"))(), at("out"));
execFileSync("mkfifo", [at("pipe")]);
const pathsOf = ({ matches }) => matches.map(({ path }) => path);

test("matches come in order, and never from ignored files, secret files, .git or links", async () => {
  expect(await model("grep", { pattern: "h.t" })).toBe("a.ts:1:hit\nsrc/b.ts:1:hit\nsrc/c.md:1:hit");
});

test.each([
  ["*.ts", ["a.ts", "src/b.ts"]],
  ["./*.ts", ["a.ts"]],
  ["!*.ts", ["src/c.md"]],
  ["src", ["src/b.ts", "src/c.md"]],
  [".", ["a.ts", "src/b.ts", "src/c.md"]],
  [at("src/c.md"), ["src/c.md"]],
  ...["dist/**", ".env", ".aws/*", ".git/**", "out/*", "*.none"].map((glob) => [glob, []]),
])("the glob %s narrows the search and never widens it", async (glob, paths) => {
  expect(pathsOf(await program("grep", { pattern: "hit", glob }))).toEqual(paths);
});

test.each(["--files", "(?i)FILES", "(?<=--)files"])("%s is a regular expression", async (pattern) => {
  expect(await model("grep", { pattern })).toBe("flags.txt:2:--files");
});

test.each([
  ["call(", /put \\ before it[^]*unclosed group/],
  ["(?<=a)(", /not a valid regular expression/],
  ["a\nb", /one line at a time/],
  ["a\\nb", /one line at a time/],
])("the pattern %j is refused with the reason", async (pattern, why) => {
  await expect(model("grep", { pattern })).rejects.toThrow(why);
});

test("the user's ripgrep settings change nothing", async () => {
  vi.stubEnv("RIPGREP_CONFIG_PATH", folder({ rc: "--follow\n--no-ignore\n" })("rc"));
  onTestFinished(() => void vi.unstubAllEnvs());
  expect((await program("grep", { pattern: "hit" })).matches).toHaveLength(3);
});

test("odd names survive", async () => {
  const names = ["-x", "a:1:b", "two\nlines", "日本 語"];
  expect(pathsOf(await workspaceWith(hits(...names)).program("grep", { pattern: "hit" }))).toEqual(names);
});

test("a file that turns out to be binary does not spoil the names after it", async () => {
  const late = `hit\n${"filler\n".repeat(30_000)}\0`;
  const found = await workspaceWith({ a: late, b: late, c: late }).program("grep", { pattern: "hit" });
  expect(pathsOf(found)).toEqual(["a", "b", "c"]);
});

test("files with CRLF or in UTF-16 match like any other", async () => {
  const saved = workspaceWith({ a: "\uFEFFthé\r\n", b: Buffer.from("\uFEFFthé\r\n", "utf16le") });
  expect(await saved.model("grep", { pattern: "^thé$" })).toBe("a:1:thé\nb:1:thé");
});

test("a long line is cut around its match, and marked", async () => {
  const long = workspaceWith({ a: `${"é".repeat(3000)}hit${"x".repeat(100_000)}\n` });
  expect(await long.model("grep", { pattern: "hit" })).toMatch(/^a:1:…é{100}hitx{200,300}…$/);
  expect((await long.program("grep", { pattern: "hit" })).matches[0].shortened).toBe(true);
});

test("a search stops at its limit, and says so", async () => {
  const many = workspaceWith({ a: `${"hit ".repeat(80)}\n`.repeat(5000), b: "more\n".repeat(100_001) });
  const text = await many.model("grep", { pattern: "hit" });
  expect(text.length).toBeLessThan(40_000);
  expect(text).toContain("Narrow the pattern");
  expect((await many.program("grep", { pattern: "hit" })).matches).toHaveLength(5000);
  expect((await many.program("grep", { pattern: "more" })).truncated).toBe(true);
});

test("an empty workspace has no matches", async () => {
  expect(await workspaceWith().program("grep", { pattern: "a" })).toEqual({ matches: [], truncated: false });
});
