import { expect, test } from "vitest";
import { isListed } from "../../../src/workspace/confinement/hosts.ts";
import { folder } from "../../support/files.mjs";
import { shell, site } from "../../support/shell.ts";

const withWeb = (web) => shell(folder(), { web });
/** Sends a request to the proxy even though it is for loopback. */
const PROXIED = "curl -fsS --noproxy ''";

test("without web, a server on this machine cannot be reached", async () => {
  const { port, visits } = await site("page");
  const { sh } = await withWeb(false);
  expect((await sh(`curl -sS http://127.0.0.1:${port}`)).denied).toContain("localhost has only");
  expect(visits).toEqual([]);
});

test.each([
  ["curl", (port) => `curl -sS http://localhost:${port}`],
  ["the proxy", (port) => `${PROXIED} http://localhost:${port}`],
  ["a tunnel", (port) => `${PROXIED} --proxytunnel http://localhost:${port}`],
  [
    "a client that knows no proxy",
    (port) => `node -e 'http.get("http://127.0.0.1:${port}", (page) => page.pipe(process.stdout))'`,
  ],
])("a listed port is reached with %s", async (_name, command) => {
  const { port } = await site("page");
  const { sh } = await withWeb([`localhost:${port}`]);
  expect((await sh(command(port))).stdout).toBe("page");
});

test("a host that is listed without a port is reached on any", async () => {
  const { port } = await site("page");
  const { sh } = await withWeb(["127.0.0.1"]);
  expect((await sh(`curl -sS http://127.0.0.1:${port}`)).stdout).toBe("page");
});

test("commands that run at once each reach only their own list", async () => {
  const sites = [await site("a"), await site("b")];
  const shells = await Promise.all(sites.map(({ port }) => withWeb([`127.0.0.1:${port}`])));
  const both = sites.map(({ port }) => `${PROXIED} http://127.0.0.1:${port}`).join("; ");
  const [first, second] = await Promise.all(shells.map(({ sh }) => sh(both)));
  expect(first.stdout).toBe("a");
  expect(second.stdout).toBe("b");
  expect(first.denied).toContain(`The sandbox refused 127.0.0.1:${sites[1].port}`);
});

test.each(["127.0.0.1", "localhost", "[::ffff:127.0.0.1]"])("web: true does not reach %s", async (host) => {
  const { port, visits } = await site("page");
  const { sh } = await withWeb(true);
  const url = `'http://${host}:${port}'`;
  const { denied } = await sh(`curl ${url}; ${PROXIED} ${url}; ${PROXIED} --proxytunnel ${url}`);
  expect(denied).toContain("it allows only public hosts");
  expect(visits).toEqual([]);
});

test.each([[false], [true], [["localhost:3000"]]])("with web %s, a command reaches its own server", async (web) => {
  const script = `const server = require("http").createServer((_, reply) => reply.end("own")).listen(0, () =>
    require("child_process").exec("curl -sS localhost:" + server.address().port, (_, page) => {
      console.log(page);
      server.close();
    }));`;
  const { sh } = await shell(folder({ "serve.cjs": script }), { web });
  expect((await sh("node serve.cjs")).stdout).toBe("own\n");
});

test("a Unix socket of the machine cannot be reached, even in the workspace", async () => {
  const { sh, at } = await withWeb(true);
  const { visits } = await site("page", at("s"));
  expect((await sh(`node -e 'http.get({ socketPath: "s" })'`)).denied).toContain("no Unix sockets");
  expect(visits).toEqual([]);
});

test.each([
  ["example.com", "example.com", 443, true],
  ["Example.COM", "example.com", 80, true],
  ["example.com", "www.example.com", 443, false],
  ["*.example.com", "a.b.example.com", 443, true],
  ["*.example.com", "example.com", 443, false],
  ["*.example.com", "notexample.com", 443, false],
  ["example.com:8443", "example.com", 443, false],
  ["bücher.example", "xn--bcher-kva.example", 443, true],
  ["[::1]:3000", "::1", 3000, true],
  ["[::1]", "::1", 3000, true],
])("whether %s lists %s on port %i is %s", (pattern, host, port, expected) => {
  expect(isListed([pattern], host, port)).toBe(expected);
});
