import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { agentFile, folder } from "../../support/files.mjs";
import { cli, model, play } from "../../support/harness.ts";

test.each([
  ["utf16", "Grüße, 世界"],
  ["windows-1252", "Le café coûte 3 €."],
  ["windows-1252", "name;city\nZoë;Zürich\nJosé;São Paulo\n"],
  [
    "windows-1251",
    "Это обычный текст на русском языке, который сохранён в старой кодировке и должен читаться правильно.",
  ],
  ["shift_jis", "これは古い文字コードで保存された日本語の文章です。正しく読めるはずです。"],
  ["gbk", "这是一个用旧编码保存的中文文件，我们应该可以正确地读出它的内容。"],
])("a text file in %s reads correctly: %s", async (encoding, text) => {
  const run = await play(["ok"], { task: { inputs: [folder({ a: iconv.encode(text, encoding) })("a")] } });
  expect(run.requests[0].prompt).toContain(text);
});

const RUSSIAN = "Привет, мир. ".repeat(40);

test.each([
  [
    "UTF-8 that is cut in mid-character",
    Buffer.from(`${RUSSIAN}я`).subarray(0, -1),
    RUSSIAN,
    /UTF-8, with 1 unreadable/,
  ],
  ["UTF-8 with one stray byte", Buffer.from([...Buffer.from("Grüße "), 0xe9, 0x21]), "Grüße \uFFFD!", /UTF-8, with 1/],
  ["UTF-16 that is cut", Buffer.from(`\uFEFF${RUSSIAN}я`, "utf16le").subarray(0, -1), RUSSIAN, /UTF-16LE, with 1/],
  ["a Western code page", Buffer.from("Grüße aus Köln", "latin1"), "Grüße aus Köln", /read as windows-1252/],
  ["a Cyrillic code page", iconv.encode(RUSSIAN, "windows-1251"), RUSSIAN, /read as windows-1251/],
  [
    "a Japanese code page",
    iconv.encode("こんにちは、世界。".repeat(40), "Shift_JIS"),
    "こんにちは、世界。",
    /Shift_JIS/,
  ],
])("%s is read, and the user is told of the guess", async (_name, bytes, text, warning) => {
  const llm = await model(["ok"]);
  const cwd = folder({ "agent.yaml": agentFile("solo", llm.entry()), "a.txt": bytes })();
  expect((await cli(["run", "--input", "a.txt", "Go."], { cwd })).stderr).toMatch(warning);
  expect(llm.requests[0].prompt).toContain(text);
});
