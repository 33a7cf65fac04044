import { expect, test } from "vitest";
import { readImported, whyNotImported } from "../../../src/config/formats/read.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { folder } from "../../support/files.mjs";

const read = (text) => readImported(folder({ "workflows/a.js": text })("workflows/a.js"));

test("meta is read as people write it", () => {
  const { name, description, workflow, passedOver } = read(`#!/usr/bin/env node
// A comment that says export const meta = 1.
export const meta = {
  name: 'Deep research', /* a } in a comment */
  description: \`Finds things\` + ' out.',
  "whenToUse": "Often.",
  phases: [{ title: 'Scope', detail: 'x' }, "Search",],
}
export const LIMIT = 3
return await agent(meta.name)`);
  expect(name).toBe("Deep-research");
  expect(description).toBe("Finds things out.\nOften.");
  expect(workflow.phases).toEqual(["Scope", "Search"]);
  expect(workflow.js.split("\n")).toHaveLength(10);
  expect(passedOver).toEqual([]);
});

const PLAIN = 'export const meta = {name: "a", description: "é"};\nreturn `one\ntwo`;\n';

test.each([
  ["a byte order mark", `\uFEFF${PLAIN}`],
  ["Windows line ends", PLAIN.replaceAll("\n", "\r\n")],
  ["UTF-16", Buffer.from(`\uFEFF${PLAIN}`, "utf16le")],
])("a script with %s reads like a clean one", (_name, text) => {
  const { description, workflow } = read(text);
  expect(description).toBe("é");
  expect(new Function(workflow.js)()).toBe("one\ntwo");
});

test.each([
  ['export const meta = {name: "a",\n description: describe()}', /a\.js:2: meta must be written out/],
  ['export const meta = {name: "a", ...more}', /a\.js:1: meta must be written out/],
  ['export const meta = "a"', /meta must be an object/],
  ['export const meta = {name: "a"}\n\nconst n: number = 1', /a\.js:3: .*without types/],
  ['import fs from "node:fs"\nexport const meta = {name: "a"}', /a\.js:1: .*imports nothing/],
  ['export const meta = {name: "a"}\nexport default () => 1', /a\.js:2: .*with return/],
  ['export const meta = {name: "a"}\n}); (async () => {', /a\.js:2: Unexpected token/],
  [`export const meta = {name: "a"}\n//${"x".repeat(1024 * 1024)}`, /at most 1048576 characters/],
])("a script that cannot run is refused with its line (%#)", (text, message) => {
  expect(() => read(text)).toThrow(message);
});

test("other JavaScript is not a workflow, and whoever names it is told what one looks like", () => {
  const file = folder({ "a.mjs": "const sample = `\nexport const meta = {}`;" })("a.mjs");
  expect(readImported(file)).toBeUndefined();
  expect(whyNotImported(file)).toContain("export const meta");
});

test("meta's workspace restricts even if it is empty, and a mistake in it has its line", () => {
  const load = (keys) => loadConfig(folder({ "a.js": `export const meta = {\nname: "a",\n${keys}\n}` })("a.js"), {});
  expect(load("workspace: {}").workspace).toMatchObject({ access: "read", shell: false, web: false });
  expect(() => load('workspace: { acess: "read" }')).toThrow("a.js:3: workspace.acess: unknown key");
});
