import { readFileSync } from "node:fs";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { workspaceWith } from "../../support/file-tools.ts";
import { PNG } from "../../support/files.mjs";

async function edited(a, oldText, newText, replaceAll) {
  const { at, program } = workspaceWith({ a });
  await program("edit", { path: "a", oldText, newText, replaceAll });
  return readFileSync(at("a"));
}

test.each([
  ["a b c", "b", "$& $1 $$", "a $& $1 $$ c"],
  ["a\r\nb\r\nc\r\n", "a\nb", "x\ny\nz", "x\r\ny\r\nz\r\nc\r\n"],
  ["a\r\nb\r\n", "a\r\nb", "x\r\ny", "x\r\ny\r\n"],
  ["a\r\nb\r\n", "b", "x\ny", "a\r\nx\r\ny\r\n"],
  ["a\r\nb\r\n", "\nb", "", "a\r\n"],
  ["a\rb\r", "a\nb", "x\ny", "x\ry\r"],
  ["a\nb\r\nc\nd\r\r\ne\rf\n", "b\nc\n", "x\ny\n", "a\nx\r\ny\nd\r\r\ne\rf\n"],
  ["Zoe\u0308 Rene\u0301", "Zoë", "Ann", "Ann Rene\u0301"],
  ["\uFEFF\uFEFFa", "a", "b", "\uFEFF\uFEFFb"],
])("in %j, replacing %j with %j changes nothing else", async (before, oldText, newText, after) => {
  expect(String(await edited(before, oldText, newText))).toBe(after);
});

test.each([
  ["utf-8", "\uFEFF", "café"],
  ["utf-16le", "\uFEFF", "café"],
  ["utf-16be", "", "café"],
  ["utf-32le", "\uFEFF", "café"],
  ["windows-1252", "", "café €"],
  ["shift_jis", "", "これは日本語のテキストです。".repeat(5)],
])("a %s file keeps its encoding", async (encoding, mark, words) => {
  const saved = (text) => iconv.encode(`${mark}${text}\r\n`, encoding);
  expect(await edited(saved(`old ${words}`), `old ${words}`, `${words} new`)).toEqual(saved(`${words} new`));
});

test("replaceAll replaces each match once, and says where", async () => {
  const { at, model } = workspaceWith({ a: "a\r\nb\r\na\r\n" });
  const text = await model("edit", { path: "a", oldText: "a", newText: "aa", replaceAll: true });
  expect(text).toBe("Made 2 replacements in a, at lines 1, 3.");
  expect(readFileSync(at("a"), "utf8")).toBe("aa\r\nb\r\naa\r\n");
});

const CODE = "function total(items) {\n\tlet sum = 0;\n\treturn sum;\n}\n";

test.each([
  [CODE, "sum", "x", /2 times, at lines 2, 3\..*replaceAll/],
  ["aaa", "aa", "x", /2 times/],
  [CODE, "  let sum = 0;\n  return sum;", "x", /only in white space.*\n2\t\tlet sum = 0;\n3\t\treturn sum;$/],
  [CODE, "2\t\tlet sum = 0;", "x", /Leave out the number/],
  [CODE, "function totals(item) {", "x", /closest text is:\n1\tfunction total\(items\) \{$/],
  [CODE, "something else entirely", "x", /Nothing like it/],
  [CODE, "total", "total", /the same/],
  [CODE, "total", "\uD83D", /cannot hold/],
  [Buffer.from("café", "latin1"), "caf", "→", /windows-1252, cannot hold "→"/],
  [Buffer.concat([Buffer.from("ééé a"), Buffer.of(0xff)]), "a", "b", /damaged utf-8.*would alter other parts/],
  [PNG, "PNG", "x", /binary file/],
])("an edit that cannot be made says why, and changes nothing (%#)", async (a, oldText, newText, why) => {
  const { at, model } = workspaceWith({ a });
  await expect(model("edit", { path: "a", oldText, newText })).rejects.toThrow(why);
  expect(readFileSync(at("a"))).toEqual(Buffer.from(a));
});

test("an edit that would make a huge file is refused", async () => {
  await expect(edited("a".repeat(10_000), "a", "b".repeat(100_000), true)).rejects.toThrow(/limit of 32 MiB/);
});

test("changes of one file that start together all land in order, even after one fails", async () => {
  const { at, program } = workspaceWith();
  const keys = Array.from({ length: 50 }, (_, n) => `<${n}>`);
  await Promise.allSettled([
    program("write", { path: "a", content: keys.join("") }),
    program("edit", { path: "a", oldText: "absent", newText: "" }),
    ...keys.map((key, n) => program("edit", { path: n % 2 ? "a" : at("a"), oldText: key, newText: "." })),
  ]);
  expect(readFileSync(at("a"), "utf8")).toBe(".".repeat(50));
});
