import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { guardInput } from "../../../src/agent/inputs/files.ts";
import { folder } from "../../support/files.mjs";
import { play } from "../../support/harness.ts";

test.each([
  ["missing.txt", /does not exist/],
  [".env.local", /holds secrets/],
  [".ssh/config", /holds secrets/],
  [".aws/credentials", /holds secrets/],
  [".cursor/mcp.json", /holds secrets/],
  ["innocent.txt", /holds secrets/],
])("a local caller may not name %s, and no model is called", async (name, message) => {
  const at = folder({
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
  expect(() => guardInput(join(process.env.AGENT_HOME, "token"), "local", undefined)).toThrow(/holds secrets/);
});

test("inputRoots binds with links resolved, and a network caller needs it", () => {
  const at = folder({ "src/a.txt": "in", "src/.env": "A=1", "src-other/b.txt": "out" });
  symlinkSync(at("src-other/b.txt"), at("src/link.txt"));
  expect(guardInput(at("src/a.txt"), "network", [at("src")])).toBe(at("src/a.txt"));
  for (const name of ["src-other/b.txt", "src/link.txt"]) {
    expect(() => guardInput(at(name), "local", [at("src")])).toThrow(/inputRoots/);
  }
  expect(() => guardInput(at("src/.env"), "network", [at("src")])).toThrow(/holds secrets/);
  expect(() => guardInput(at("src/a.txt"), "network", undefined)).toThrow(/network caller may name none/);
});
