import { once } from "node:events";
import { createServer } from "node:http";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import iconv from "iconv-lite";
import { expect, onTestFinished, test, vi } from "vitest";
import { fetchTool } from "../../../src/workspace/tools/fetch.ts";
import { addressRule } from "../../../src/workspace/web/hosts.ts";
import { folder, PNG } from "../../support/files.mjs";
import { cli } from "../../support/harness.ts";
import { docx, paragraph } from "../../support/office.ts";

async function site(respond) {
  const hits = [];
  const server = createServer((request, response) => {
    hits.push(request.url);
    respond(response, request.url);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const { port } = server.address();
  return { port, hits, server, url: `http://127.0.0.1:${port}/` };
}

const get = (url, web = ["127.0.0.1"], signal = new AbortController().signal) =>
  fetchTool({ web }).run({ url }, { signal });

async function served(body, headers = {}, status = 200) {
  return get((await site((response) => response.writeHead(status, headers).end(body))).url);
}

const textOf = async (body, headers) => (await served(body, headers)).structuredContent.text;
const HTML = { "content-type": "text/html" };

test("a page comes as Markdown, with no scripts, and with links from where it was found", async () => {
  const page = `<!doctype html><title>T</title><style>p{}</style><script>go()</script><h2>my_name</h2>
    <ol start=3><li><a href="b?x=1">B</a><li><img alt="dot" src="data:image/png;base64,AA"></ol><pre>a<br>  b</pre>`;
  const { url } = await site((response, path) =>
    path === "/" ? response.writeHead(302, { location: "/docs/a" }).end() : response.writeHead(200, HTML).end(page),
  );
  const { content, structuredContent } = await get(url);
  const text = `T\n\n## my_name\n\n3. [B](${url}docs/b?x=1)\n4. [image: dot]\n\n\`\`\`\na\n  b\n\`\`\``;
  expect(structuredContent).toEqual({ url: `${url}docs/a`, mimeType: "text/html", text });
  expect(content[0].text).toBe(`[Redirected to ${url}docs/a]\n\n${text}`);
});

test("a page's base element decides where its links start", async () => {
  expect(await textOf('<base href="https://example.com/v2/"><a href="a">A</a>', HTML)).toBe(
    "[A](https://example.com/v2/a)",
  );
});

test("a table's columns line up past merged and empty cells", async () => {
  const table = "<table><tr><th colspan=2>A<th>B<tr><td rowspan=2>1<td><td><p>x<p>y<tr><td>2<td>3</table>";
  expect(await textOf(table, HTML)).toBe("| A |  | B |\n| --- | --- | --- |\n| 1 |  | x<br>y |\n|  | 2 | 3 |");
});

test("a page that would exhaust memory is refused", async () => {
  const table = `<table>${"<tr><td colspan=1000 rowspan=9999>x".repeat(3000)}</table>`;
  await expect(served(table, HTML)).rejects.toThrow(/too large or too deeply nested/);
});

test("JSON comes as it is, and whole", async () => {
  const json = `{"id": 12345678901234567890, "a": "<b>${"x".repeat(200_000)}"}`;
  expect(await textOf(json, { "content-type": "application/json" })).toBe(json);
});

test.each([
  ["text/plain; charset=Shift_JIS", "日本語", "shift_jis", ""],
  ['text/plain; charset="ISO-8859-1"', "5 € “é”", "windows-1252", ""],
  ["text/html", "Привет", "windows-1251", '<meta charset="windows-1251">'],
  ["text/plain; charset=latin1", "é", "utf-16le", "\uFEFF"],
  ["text/plain; charset=nonsense", "é", "utf-8", ""],
  ["text/csv", "café", "windows-1252", ""],
])("%s is decoded to %s", async (type, text, encoding, start) => {
  expect(await textOf(iconv.encode(start + text, encoding), { "content-type": type })).toBe(text);
});

test.each([
  ["gzip", gzipSync],
  ["br", brotliCompressSync],
  ["deflate", deflateSync],
  ["deflate", deflateRawSync],
])("a body in %s is decompressed", async (coding, compress) => {
  expect(await textOf(compress("hello"), { "content-encoding": coding })).toBe("hello");
});

test("an image comes as an image, and an Office file as text, whatever type they are given", async () => {
  expect((await served(PNG, HTML)).content[1]).toEqual({
    type: "image",
    mimeType: "image/png",
    data: PNG.toString("base64"),
  });
  expect(await textOf(await docx(paragraph("Dear all")), HTML)).toBe("Dear all");
});

test("other binary files are refused by their type", async () => {
  await expect(served("%PDF-1.4\n")).rejects.toThrow(/is a binary file \(application\/pdf\)/);
  await expect(served(Buffer.from([0, 0, 200, 3, 9]))).rejects.toThrow(/is a binary file \(unknown type\)/);
});

test("an HTTP error gives its status and what the server said", async () => {
  await expect(served('{"error":"slow down"}', {}, 429)).rejects.toThrow(
    /HTTP 429 Too Many Requests \({"error":"slow down"}\)/,
  );
});

test("a body over the limit is refused, whether it is announced, endless or compressed", async () => {
  const chunk = Buffer.alloc(1024 * 1024, "a");
  const endless = await site((response) => response.on("drain", () => response.write(chunk)).write(chunk));
  await expect(get(endless.url)).rejects.toThrow(/over the limit of 10 MiB/);
  await expect(served("a", { "content-length": 2 ** 30 })).rejects.toThrow(/over the limit/);
  const bomb = gzipSync(Buffer.alloc(11 * 1024 * 1024));
  await expect(served(bomb, { "content-encoding": "gzip" })).rejects.toThrow(/over the limit/);
});

test("a body that is cut off is an error, not a short page", async () => {
  const { url } = await site((response) => response.write("half", () => response.destroy()));
  await expect(get(url)).rejects.toThrow(/closed before the end/);
  await expect(served(gzipSync("hello").subarray(0, 14), { "content-encoding": "gzip" })).rejects.toThrow(/decoded/);
});

test("a silent server is given up on, and a call can be cancelled", async () => {
  const { url, server } = await site(() => {});
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  const slow = get(url);
  await once(server, "request");
  vi.advanceTimersByTime(30_000);
  await expect(slow).rejects.toThrow(/took over 30s/);
  await expect(get(url, undefined, AbortSignal.abort(new Error("stopped")))).rejects.toThrow(/^stopped$/);
});

test("with web: true, a loopback address is not reached, however it is spelled", async () => {
  const { port, hits } = await site((response) => response.end());
  for (const host of ["127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]"]) {
    await expect(get(`http://${host}:${port}/`, true)).rejects.toThrow(/private address/);
  }
  expect(hits).toEqual([]);
});

test("a listed name is reached, but a redirect to a port that is not listed is not followed", async () => {
  const other = await site((response) => response.end());
  const { port, hits } = await site((response) =>
    response.writeHead(302, { location: `http://localhost:${other.port}/` }).end(),
  );
  await expect(get(`http://localhost:${port}/`, [`localhost:${port}`])).rejects.toThrow(/not among the allowed hosts/);
  expect(hits).toEqual(["/"]);
  expect(other.hits).toEqual([]);
});

test("only http and https are fetched, at first or after a redirect", async () => {
  await expect(get("notes.txt")).rejects.toThrow(/is not an http\(s\) URL/);
  await expect(served("", { location: "file:///notes.txt" }, 302)).rejects.toThrow(/leads to a file: URL/);
});

test("a program gets the typed result from the built command", async () => {
  const letter = await docx(paragraph("Dear all"));
  const { url } = await site((response) => response.end(letter));
  const at = folder({ "a.yaml": { workspace: { web: ["127.0.0.1"] } } });
  const program = `return (await tools.workspace.fetch({ url: "${url}" })).text;`;
  expect((await cli(["code", "-c", at("a.yaml"), "--workspace", at(), program])).stdout).toContain("Dear all");
});

// These only ask the rule, and connect to nothing.
test.each([
  ["Example.com", "https://example.com.:8443/"],
  ["*.example.com", "https://a.b.example.com/"],
  ["example.com:443", "https://example.com/"],
  ["bücher.example", "https://xn--bcher-kva.example/"],
  ["[0:0::1]:3000", "http://[::1]:3000/"],
])("%s allows %s", (entry, url) => {
  expect(addressRule([entry], new URL(url))).toBeTypeOf("function");
});

test.each([
  ["example.com", "https://a.example.com/"],
  ["*.example.com", "https://example.com/"],
  ["*.example.com", "https://badexample.com/"],
  ["example.com:443", "http://example.com/"],
  ["example.com", "https://example.com@other.example/"],
])("%s does not allow %s", (entry, url) => {
  expect(() => addressRule([entry], new URL(url))).toThrow(/not among the allowed hosts/);
});

test.each([
  [["wiki.example"], "10.0.0.1", true],
  [["wiki.example"], "169.254.1.1", false],
  [["*.example"], "10.0.0.1", false],
  [["*.example", "10.0.0.1"], "10.0.0.1", true],
])("with %j, whether wiki.example may lead to %s is %s", (web, address, allowed) => {
  expect(addressRule(web, new URL("http://wiki.example/"))(address)).toBe(allowed);
});
