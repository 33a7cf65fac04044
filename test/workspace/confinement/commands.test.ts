import { chmodSync, existsSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { confinementProblem } from "../../../src/workspace/confinement/probe.ts";
import { findProgram } from "../../../src/workspace/shell/programs.ts";
import { configFile, folder, project } from "../../support/files.mjs";
import { cli, descendants, start, survivors } from "../../support/harness.ts";
import { shellContract } from "../../support/shell-contract.ts";
import { committed, git, shell, sleeper } from "../../support/shell.ts";

test("confinement works on this machine", async () => {
  expect(await confinementProblem()).toBeUndefined();
});

shellContract();

test("a confined command needs no approval", async () => {
  expect((await shell()).tool.needsApproval).toBeUndefined();
});

test.each([
  ["read", false, true],
  ["read", ["localhost"], false],
  ["write", false, false],
])("with access %s and web %s, readOnly is %s", async (access, web, readOnly) => {
  expect((await shell(folder(), { access, web })).tool.readOnly).toBe(readOnly);
});

test("npm test runs, with its cache in the temporary folder", async () => {
  const scripts = { test: "node -p 1+1 && node -p process.env.npm_config_cache" };
  const { sh, workspace } = await shell(folder({ "package.json": { scripts } }), { access: "read" });
  expect((await sh("npm test --silent")).stdout).toBe(`2\n${workspace.temp}/cache/npm\n`);
});

test("Vitest runs with packages that cannot be written, and leaves nothing among them", async () => {
  const at = folder({
    "vitest.config.mjs": "export default { test: { globals: true } };",
    "a.test.mjs": "test('a', () => {});",
    "node_modules/.keep": "",
  });
  symlinkSync(project("node_modules/vitest"), at("node_modules/vitest"));
  const { sh } = await shell(at, { access: "read" });
  expect((await sh("node node_modules/vitest/vitest.mjs run")).stdout).toContain("1 passed");
  expect(readdirSync(at("node_modules")).toSorted()).toEqual([".keep", "vitest"]);
});

test("ps shows a command its own processes, and not ours", async () => {
  const { sh } = await shell();
  const { stdout } = await sh("ps -o comm= -p $$; ps -A -o comm= | grep -c node");
  expect(stdout).toBe("bash\n0\n");
});

test("a command has no capabilities and cannot set the kernel's settings, even if we are root", async () => {
  const { sh } = await shell();
  const { stdout } = await sh("grep CapEff /proc/self/status; test -w /proc/sys/kernel/hostname; echo $?");
  expect(stdout).toMatch(/^CapEff:\s0+\n1\n$/);
});

const program = (config, root, command) => [
  "code",
  "-c",
  config,
  "--workspace",
  root,
  `return (await tools.workspace.bash(${JSON.stringify({ command })})).stdout`,
];

test("no process that a command can see has our environment", async () => {
  const config = configFile({ workspace: { shell: true } });
  const command = "cat /proc/*/environ | grep -ac 'ONLY_OUR[S]'";
  const { stdout } = await cli(program(config, folder()(), command), { env: { ONLY_OURS_TOKEN: "word" } });
  expect(stdout.trim()).toBe("0");
});

test("after SIGKILL of our process, no process and no folder is left", async () => {
  const at = committed({ "agent.yaml": { workspace: { access: "write", shell: true, web: ["localhost:3000"] } } });
  const temp = folder();
  const { command, running } = sleeper();
  const { child } = start(program(at("agent.yaml"), at(), `${command} & ${command}`), { env: { TMPDIR: temp() } });
  await expect.poll(running).toHaveLength(2);
  const started = descendants(child.pid);
  child.kill("SIGKILL");
  expect(git(at(), "status --porcelain")).toBe("");
  await expect.poll(() => survivors(started)).toEqual([]);
  expect(readdirSync(at()).toSorted()).toEqual([".git", "agent.yaml"]);
  expect(readdirSync(temp()).filter((name) => name.includes("proxy"))).toEqual([]);
});

test("if the sandbox fails after it has worked, the command does not run", async () => {
  const bin = folder();
  const failing = `case "$*" in *": > ran") echo 'bwrap: broken' >&2; exit 1 ;; esac`;
  writeFileSync(bin("bwrap"), `#!/bin/sh\n${failing}\nexec "${findProgram("bwrap")}" "$@"`);
  chmodSync(bin("bwrap"), 0o755);
  symlinkSync(findProgram("socat"), bin("socat"));
  const at = folder();
  const config = configFile({ workspace: { access: "write", shell: true } });
  const args = ["mcp", "call", "-c", config, "--workspace", at(), "workspace.bash", '{"command":": > ran"}'];
  expect((await cli(args, { env: { PATH: bin() } })).stdout).toContain("the command did not run");
  expect(existsSync(at("ran"))).toBe(false);
});
