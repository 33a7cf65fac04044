import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.ts";
import { isTreeReadOnly } from "../../src/runners/read-only.ts";
import { agentFile, folder, npmServer, ownProcess } from "../support/files.mjs";
import { cli, host } from "../support/harness.ts";

const MODEL = { ref: "m", type: "ollama", id: "m" };

const tree = (leaf) =>
  folder({
    "top.yaml": agentFile("top", MODEL, { workspace: {}, mcpServers: { next: ownProcess("middle.yaml") } }),
    "middle.yaml": agentFile("middle", MODEL, {
      mcpServers: { next: { agent: "leaf.yaml" }, back: { agent: "top.yaml" } },
    }),
    "leaf.yaml": agentFile("leaf", MODEL, leaf),
  })("top.yaml");

test.each([
  [{ workspace: { web: true } }, true],
  [{ workspace: { access: "write" } }, false],
  [{ workspace: { shell: true, web: true } }, false],
  [{ code: { permissions: { net: ["example.com"] } } }, false],
  [{ mcpServers: { other: { command: "unknown" } } }, false],
  [{ nonsense: true }, false],
])("a tree whose leaf has %j is read-only: %s", async (leaf, expected) => {
  expect(await isTreeReadOnly(loadConfig(tree(leaf)))).toBe(expected);
});

test("a file that is listed twice is judged with each entry's variables", async () => {
  const mcpServers = { reads: { agent: "leaf.yaml" }, writes: { agent: "leaf.yaml", env: { ACCESS: "write" } } };
  const at = folder({
    "top.yaml": agentFile("top", MODEL, { mcpServers }),
    "leaf.yaml": agentFile("leaf", MODEL, { workspace: { access: "${ACCESS:-read}" } }),
  });
  expect(await isTreeReadOnly(loadConfig(at("top.yaml")))).toBe(false);
});

test("another party's server counts once its list is known, by the tools that are in use", async () => {
  const files = npmServer("server-filesystem", folder()());
  const at = folder({
    "all.yaml": agentFile("solo", MODEL, { mcpServers: { files } }),
    "reading.yaml": agentFile("solo", MODEL, { mcpServers: { files: { ...files, enabledTools: ["read_text_file"] } } }),
  });
  const [all, reading] = [at("all.yaml"), at("reading.yaml")];
  await cli(["mcp", "list", "-c", all]);
  expect(await isTreeReadOnly(loadConfig(all))).toBe(false);
  expect(await isTreeReadOnly(loadConfig(reading))).toBe(true);
});

test("a host is told that an agent is read-only, and what it is for", async () => {
  const { client } = await host(tree({}));
  expect((await client.listTools()).tools[0].annotations).toEqual({ readOnlyHint: true });
  expect(client.getInstructions()).toBe("top: The top agent.");
});

test("a gateway's instructions name its servers", async () => {
  const { client } = await host(tree({}), { command: "gateway" });
  expect(client.getInstructions()).toContain("workspace, next");
});
