import { once } from "node:events";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import iconv from "iconv-lite";
import { expect, onTestFinished, test } from "vitest";
import { download, isPublicAddress } from "../../src/agent/inputs/download.ts";
import { readInputFile } from "../../src/agent/inputs/files.ts";
import { createFetch } from "../../src/base/fetch.ts";
import { agentFile, folder } from "../support/files.mjs";
import { cli, model, play } from "../support/harness.ts";

async function site() {
  const hits = [];
  const server = createServer((request, response) => {
    hits.push(request.url);
    if (request.url === "/moved") response.writeHead(302, { location: "/page" });
    response.end("from the web");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return { port: server.address().port, hits };
}

test("files and URLs reach the model with their names", async () => {
  const at = folder({ "a b.txt": "from a file" });
  const { port } = await site();
  const run = await play(["ok"], { task: { inputs: [at("a b.txt"), `http://127.0.0.1:${port}/moved`] } });
  expect(run.requests[0].prompt).toMatch(/a b.txt">\nfrom a file[^]*moved">\nfrom the web[^]*Go\.$/);
});

test.each([
  ["missing.txt", /does not exist/],
  ["sub", /is a folder/],
  [".env.local", /holds secrets/],
  [".ssh/config", /holds secrets/],
  [".aws/credentials", /holds secrets/],
  [".cursor/mcp.json", /holds secrets/],
  ["innocent.txt", /holds secrets/],
])("a local caller may not name %s, and no model is called", async (name, message) => {
  const at = folder({
    "sub/a": "",
    ".env.local": "A=1",
    ".ssh/config": "",
    ".aws/credentials": "",
    ".cursor/mcp.json": "{}",
  });
  symlinkSync(at(".env.local"), at("innocent.txt"));
  const run = await play(["ok"], { task: { inputs: [at(name)] } });
  expect(run).toMatchObject({
    error: { code: "invalid_input", message: expect.stringMatching(message) },
    requests: [],
  });
});

test("our own state is not an input", () => {
  mkdirSync(process.env.AGENT_HOME, { recursive: true });
  writeFileSync(join(process.env.AGENT_HOME, "token"), "x");
  expect(() => readInputFile(join(process.env.AGENT_HOME, "token"), "local", undefined)).toThrow(/holds secrets/);
});

test("inputRoots binds with links resolved, and a network caller needs it", () => {
  const at = folder({ "src/a.txt": "in", "src/.env": "A=1", "src-other/b.txt": "out" });
  symlinkSync(at("src-other/b.txt"), at("src/link.txt"));
  expect(String(readInputFile(at("src/a.txt"), "network", [at("src")]))).toBe("in");
  for (const name of ["src-other/b.txt", "src/link.txt"]) {
    expect(() => readInputFile(at(name), "local", [at("src")])).toThrow(/inputRoots/);
  }
  expect(() => readInputFile(at("src/.env"), "network", [at("src")])).toThrow(/holds secrets/);
  expect(() => readInputFile(at("src/a.txt"), "network", undefined)).toThrow(/network caller may name none/);
});

test("a network caller's URL reaches no private address, however it is spelled", async () => {
  const { port, hits } = await site();
  for (const name of ["127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]"]) {
    await expect(download(`http://${name}:${port}/`, "network", new AbortController().signal)).rejects.toThrow(
      /private address/,
    );
  }
  expect(hits).toEqual([]);
  expect(["10.0.0.1", "169.254.1.1", "100.64.0.1", "fd00::1", "::1", "0.0.0.0"].filter(isPublicAddress)).toEqual([]);
});

test("the address guard sees every redirect", async () => {
  const { port, hits } = await site();
  const guard = (url) => (url.pathname === "/page" ? expect.unreachable("refused") : {});
  await expect(createFetch({ guard })(`http://127.0.0.1:${port}/moved`)).rejects.toThrow(/refused/);
  expect(hits).toEqual(["/moved"]);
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
