import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { download } from "../../../src/agent/inputs/download.ts";
import { isPublicAddress } from "../../../src/base/download.ts";
import { createFetch } from "../../../src/base/fetch.ts";
import { folder } from "../../support/files.mjs";
import { play } from "../../support/harness.ts";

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
