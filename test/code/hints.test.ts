import { expect, test } from "vitest";
import { folder } from "../support/files.mjs";
import { play } from "../support/harness.ts";

const at = folder({ "src/a.js": "" });
const settings = { defaults: { codeMode: { enabled: true } }, workspace: { root: at() } };

test.each([
  ['import { spawnSync } from "node:child_process"; return spawnSync("echo").status;', /may not start processes/],
  ['return `require("child_process")`.length;', /^24$/],
  ['import fs from "node:fs"; fs.readFileSync("src/a.js");', /src.a\.js is in the workspace.*workspaceRoot/],
  ['import fs from "node:fs"; fs.readFileSync("src/none.js");', /^(?![^]*is in the workspace)[^]*ENOENT/],
])("%s is answered with %s", async (code, hint) => {
  expect((await play([{ code }, "end"], settings)).told[0]).toMatch(hint);
});

test("a program that writes outside its folder is told where it can write", async () => {
  const code = `import fs from "node:fs"; fs.writeFileSync(${JSON.stringify(at("out.csv"))}, "");`;
  expect((await play([{ code }, "end"], { defaults: settings.defaults })).told[0]).toContain("to a relative path");
});

test("a model that calls a program's tool directly is told how to call it", async () => {
  const { told } = await play([{ calls: [{ name: "workspace__read", arguments: {} }] }, "end"], settings);
  expect(told[0]).toContain("tools.<server>.<tool>(args)");
});
