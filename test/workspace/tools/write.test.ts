import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { workspaceWith } from "../../support/file-tools.ts";
import { PNG } from "../../support/files.mjs";

test("a new file gets its folders and exactly its content, and no draft is left", async () => {
  const { at, program } = workspaceWith();
  const name = "n".repeat(250);
  const path = `x/y/${name}`;
  expect(await program("write", { path, content: "é\r\nb\n" })).toEqual({ path, bytes: 6, created: true });
  expect(readFileSync(at(path), "utf8")).toBe("é\r\nb\n");
  expect(readdirSync(at("x/y"))).toEqual([name]);
});

test("a file keeps its mode, and a link stays a link", async () => {
  const { at, program } = workspaceWith({ a: "old" });
  chmodSync(at("a"), 0o777);
  symlinkSync("a", at("link"));
  await program("write", { path: "link", content: "new" });
  expect(readFileSync(at("a"), "utf8")).toBe("new");
  expect(statSync(at("a")).mode & 0o777).toBe(0o777);
  expect(lstatSync(at("link")).isSymbolicLink()).toBe(true);
});

test.each([
  ["utf8", "\uFEFF", "\r\n"],
  ["utf16le", "\uFEFF", "\r\n"],
  ["latin1", "", "\n"],
  ["utf8", "", "\r"],
])("a %s file keeps its encoding, its mark %j and its line ends %j", async (encoding, mark, end) => {
  const { at, program } = workspaceWith({ a: Buffer.from(`${mark}café${end}`, encoding) });
  await program("write", { path: "a", content: "thé\nb\n" });
  expect(readFileSync(at("a"), encoding)).toBe(`${mark}thé${end}b${end}`);
});

test.each([
  ["a\n", "b\r\n", "were LF, and are now CRLF"],
  ["a\r\nb\r\nc\n", "b\n", "were CRLF and LF, and are now CRLF"],
])("writing over %j with %j says that the line ends changed", async (a, content, note) => {
  expect(await workspaceWith({ a }).model("write", { path: "a", content })).toContain(note);
});

test.each([
  ["a.png", /binary file/],
  ["legacy", /windows-1252, cannot hold "日"/],
  ["locked", /read-only/],
  ["sub", /is a folder/],
  ["new/", /names a folder/],
  ["legacy/x", /a part of its path is a file/],
  [".git/hooks/pre-commit", /git's own/],
])("writing %s is refused, and nothing changes", async (path, why) => {
  const files = { "a.png": PNG, legacy: Buffer.from("café", "latin1"), locked: Buffer.from("a") };
  const { at, model } = workspaceWith({ ...files, "sub/a": "" });
  chmodSync(at("locked"), 0o444);
  await expect(model("write", { path, content: "日" })).rejects.toThrow(why);
  expect(Object.keys(files).map((name) => readFileSync(at(name)))).toEqual(Object.values(files));
  expect(readdirSync(at())).toHaveLength(4);
});

test("a cancelled write changes nothing", async () => {
  const { at, run } = workspaceWith();
  const signal = AbortSignal.abort(new Error("enough"));
  await expect(run("write", { path: "a", content: "" }, { signal })).rejects.toThrow("enough");
  expect(readdirSync(at())).toEqual([]);
});
