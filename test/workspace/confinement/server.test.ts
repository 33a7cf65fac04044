import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { folder, npmServer } from "../../support/files.mjs";
import { cli } from "../../support/harness.ts";
import { site } from "../../support/shell.ts";

/** Calls one tool of a server in a new project, through the built command. */
async function call(entry, tool, args, env) {
  const at = folder({ "agent.yaml": { mcpServers: { it: entry } }, "out/keep": "", "app/.env": "PRIVATE" });
  const words = ["mcp", "call", "-c", at("agent.yaml"), `it.${tool}`, JSON.stringify(args)];
  const { stdout, stderr } = await cli(words, { env });
  return { at, said: stdout + stderr };
}

const files = (write) => ({ ...npmServer("server-filesystem", "."), sandbox: { write } });

test("a confined server writes where it may", async () => {
  const { at } = await call(files(["out"]), "write_file", { path: "out/a", content: "text" });
  expect(readFileSync(at("out/a"), "utf8")).toBe("text");
});

test("a confined server writes nowhere else", async () => {
  const { at, said } = await call(files(["out"]), "write_file", { path: "a", content: "text" });
  expect(said).toContain("EROFS");
  expect(existsSync(at("a"))).toBe(false);
});

test("a confined server cannot change the agent's file, and leaves nothing behind", async () => {
  const temp = folder();
  const { at } = await call(files(["."]), "write_file", { path: "agent.yaml", content: "{}" }, { TMPDIR: temp() });
  expect(readFileSync(at("agent.yaml"), "utf8")).toContain("sandbox");
  expect(readdirSync(at()).toSorted()).toEqual(["agent.yaml", "app", "out"]);
  expect(readdirSync(temp()).filter((name) => name.includes("server"))).toEqual([]);
});

test("a confined server cannot read secret files", async () => {
  expect((await call(files([]), "read_text_file", { path: "app/.env" })).said).toContain("EACCES");
});

test("a confined server gets its entry's own keys, and no others", async () => {
  const entry = { ...npmServer("server-everything"), env: { OWN_TOKEN: "given" }, sandbox: {} };
  const { said } = await call(entry, "get-env", {}, { OTHER_TOKEN: "withheld" });
  expect(said).toContain("OWN_TOKEN");
  expect(said).not.toContain("OTHER_TOKEN");
});

test.each([
  ["reaches a host in", true, ["/a"]],
  ["reaches no host without", false, []],
])("a confined server %s net", async (_name, isListed, expected) => {
  const { port, visits } = await site("page");
  const entry = { ...npmServer("server-everything"), sandbox: { net: isListed ? [`127.0.0.1:${port}`] : [] } };
  await call(entry, "gzip-file-as-resource", { data: `http://127.0.0.1:${port}/a` });
  expect(visits).toEqual(expected);
});

test("a path to write that does not exist is named", async () => {
  expect((await call(files(["nowhere"]), "list_directory", { path: "." })).said).toMatch(/nowhere.*Create it/);
});

test("a command that does not exist is named", async () => {
  expect((await call({ command: "no-such-server", sandbox: {} }, "a", {})).said).toMatch(
    /no-such-server: No such file/,
  );
});
