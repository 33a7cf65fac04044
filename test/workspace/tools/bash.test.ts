import { chmodSync } from "node:fs";
import { beforeAll, expect, test, vi } from "vitest";
import { loadConfig } from "../../../src/config/load.ts";
import { confinementProblem } from "../../../src/workspace/confinement/probe.ts";
import { configFile, folder, npmServer } from "../../support/files.mjs";
import { cli } from "../../support/harness.ts";
import { shellContract } from "../../support/shell-contract.ts";
import { shell } from "../../support/shell.ts";

// The probe runs once in a process, so this file has no sandbox on Linux, whatever is installed.
beforeAll(async () => {
  vi.stubEnv("PATH", folder()());
  await confinementProblem();
  vi.unstubAllEnvs();
});

shellContract();

test("without bubblewrap, the problem says what to install", async () => {
  expect(await confinementProblem()).toContain("apt install bubblewrap socat");
});

test("without a sandbox, each command needs approval", async () => {
  expect((await shell()).tool.needsApproval).toContain("No sandbox works");
});

test("without a sandbox, the tool is not read-only even with read access", async () => {
  expect((await shell(folder(), { access: "read" })).tool.readOnly).toBe(false);
});

const echo = (env) => {
  const config = configFile({ mcpServers: { all: { ...npmServer("server-everything"), sandbox: {} } } });
  return cli(["mcp", "call", "-c", config, "all.echo", '{"message":"hi"}'], { env });
};

test("without a sandbox, a server that asks for one is not started", async () => {
  expect((await echo({ PATH: folder()() })).stderr).toMatch(/none works here.*Install bubblewrap/);
});

test("a bubblewrap that is installed but fails counts as none, and its error is shown", async () => {
  const script = "#!/bin/sh\necho 'bwrap: no namespaces' >&2; exit 1";
  const at = folder({ bwrap: script, socat: script });
  for (const name of ["bwrap", "socat"]) chmodSync(at(name), 0o755);
  expect((await echo({ PATH: at() })).stderr).toMatch(/bwrap: no namespaces.*user namespaces/);
});

test.each([
  ["on an agent", { command: "agent", args: ["mcp", "serve"], sandbox: {} }, "cannot be confined"],
  ["with a URL for a host", { command: "x", sandbox: { net: ["https://example.com"] } }, "must be a host"],
])("sandbox %s is a mistake in the config", (_name, entry, message) => {
  expect(() => loadConfig(configFile({ mcpServers: { entry } }), process.env)).toThrow(message);
});
