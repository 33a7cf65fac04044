import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { configFile, fixtureServer, folder } from "../support/files.mjs";
import { descendants, service } from "../support/harness.ts";
import { gateway } from "../support/gateway.ts";

const newLog = () => {
  const file = folder({ log: "" })("log");
  return { file, lines: () => readFileSync(file, "utf8").split("\n").slice(0, -1) };
};

test("servers start on first use, lists come from disk, and a changed list is picked up", async () => {
  const log = newLog();
  const config = configFile({
    mcpServers: {
      a: fixtureServer("many", log.file, "3", "a"),
      b: fixtureServer("many", log.file, "3", "b"),
      odd: fixtureServer("odd"),
    },
  });
  const first = await gateway(config);
  await first.client.listTools();
  await first.run("return tools.a.list_open_invoice();");
  expect(log.lines()).toEqual(["start a"]);
  await first.search();
  await first.run("await tools.odd.grow();");
  expect(await first.run("return tools.odd.grown();")).toBe("new");
  await first.client.close();

  writeFileSync(log.file, "");
  const second = await gateway(config);
  expect(await second.search("b")).toContain("create_open_invoice");
  expect(await second.search("grown")).toContain("grown");
  expect(log.lines()).toEqual([]);
  await second.run("await tools.odd.delete();");
  expect(await second.search("odd")).not.toContain("grown");
});

test("at most 20 servers stay open, the least recently used goes first, and never one in use", async () => {
  const log = newLog();
  const mcpServers = Object.fromEntries(
    Array.from({ length: 23 }, (_, n) => [`s${n}`, fixtureServer("many", log.file, "1", `s${n}`)]),
  );
  const call = (n, args = "") => `tools.s${n}.list_open_invoice(${args})`;
  // With its clock stopped, no call times out, and a server that is slow to end is not killed before it logs that.
  const { run } = await gateway(configFile({ mcpServers }), { stoppedClock: true });
  await run(`await ${call(0)};`);
  const endings = [];
  const end = (ending) => endings.push(ending);
  run(`await Promise.all([${call(0, "{ waitMs: 3_600_000 }")}, ${call(1)}]);`).then(end, end);
  await expect.poll(log.lines).toContain("start s1");
  for (const n of [...Array.from({ length: 19 }, (_, at) => at + 1), 1, 20, 21, 22]) {
    expect(await run(`return ${call(n)};`)).toBe(`s${n} list_open_invoice`);
  }
  expect(log.lines().slice(20)).toEqual(["end s2", "start s20", "end s3", "start s21", "end s4", "start s22"]);
  expect(endings).toEqual([]);
});

test("an idle server closes, and starts again when it is wanted", async () => {
  const { run, pid } = await gateway(
    configFile({ pool: { idleTimeout: "300ms" }, mcpServers: { a: fixtureServer("many", "", "1", "a") } }),
  );
  expect(await run("return tools.a.list_open_invoice({ waitMs: 600 });")).toBe("a list_open_invoice");
  await expect.poll(() => descendants(pid).filter(({ command }) => command.includes("many.mjs"))).toEqual([]);
  expect(await run("return tools.a.list_open_invoice();")).toBe("a list_open_invoice");
});

test("an idle server is asked to end, and not killed", async () => {
  const log = newLog();
  const config = configFile({
    pool: { idleTimeout: "5s" },
    mcpServers: { a: fixtureServer("many", log.file, "1", "a") },
  });
  const { post, advance } = await service(config, { command: "gateway", stoppedClock: true });
  await post("/exec", { code: "await tools.a.list_open_invoice();" });
  expect(log.lines()).toEqual(["start a"]);
  await advance(5000);
  await expect.poll(log.lines).toEqual(["start a", "end a"]);
});
