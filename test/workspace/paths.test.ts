import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { agentHome } from "../../src/base/paths.ts";
import { secretFileTest } from "../../src/base/secret-files.ts";
import { resolveInWorkspace } from "../../src/workspace/paths.ts";
import { workspaceWith } from "../support/file-tools.ts";
import { folder } from "../support/files.mjs";

const outside = folder({ "a.txt": "", "given/b.txt": "", "given/.env": "", "given-not/c.txt": "" });
const { at, workspace } = workspaceWith({
  "src/a.ts": "",
  ".env": "",
  ".git/hooks/pre-commit": "",
  "vendor/deep/lib/.git": "",
  "agents/me.yaml": "",
  ".config/gh/hosts.yml": "",
  "py/.env/bin/activate": "",
});
workspace.ownFiles = [at("agents/me.yaml"), at("later/prompt.md")];
workspace.readable = () => [outside("given"), at("out")];
for (const [name, target] of Object.entries({
  out: outside(),
  in: "src",
  dangling: outside("new.txt"),
  "dangling-in": "src/new.ts",
  back: "out/../new.txt",
  loop: "loop",
  innocent: ".env",
  hooks: ".git/hooks",
  self: "agents/me.yaml",
})) {
  symlinkSync(target, at(name));
}

test.each([
  ["src/a.ts", "src/a.ts"],
  [at("src/a.ts"), "src/a.ts"],
  ["src/../new/deep/b.ts", "new/deep/b.ts"],
  ["in/new/b.ts", "src/new/b.ts"],
  ["dangling-in", "src/new.ts"],
  ["src", "src"],
  ["agents/other.md", "agents/other.md"],
  ["..dots", "..dots"],
  [".gitignore", ".gitignore"],
  [".env.example", ".env.example"],
  [".env.local.sample", ".env.local.sample"],
  [".env.template", ".env.template"],
  ["py/.env/bin/activate", "py/.env/bin/activate"],
])("%s may be written, at its real path", (path, real) => {
  expect(resolveInWorkspace(workspace, path, "write")).toBe(at(real));
});

test.each([
  ["../x", /outside the workspace/],
  [`${at()}-sibling/x`, /outside the workspace/],
  ["out/a.txt", /outside the workspace/],
  ["out/new/deep.txt", /outside the workspace/],
  ["dangling", /outside the workspace/],
  ["back", /outside the workspace/],
  [outside("given-not/c.txt"), /outside the workspace/],
  ["loop", /loop/],
  ["a\0b", /not a valid path/],
  ["a/".repeat(5000), /not a valid path/],
  ...[".env", ".ENV", "innocent", ".npmrc.", ".npmrc::$DATA", ".ssh", ".ssh/key"].map((path) => [path, /secrets/]),
])("%.40s may be neither read nor written", (path, why) => {
  expect(() => resolveInWorkspace(workspace, path, "read")).toThrow(why);
  expect(() => resolveInWorkspace(workspace, path, "write")).toThrow(why);
});

test.each([
  ...[".git", ".GIT/hooks/x", "hooks/x", "new/.git/config", ".git./x", ".g\u200Cit/x"].map((path) => [
    path,
    /git's own/,
  ]),
  ...["agents/me.yaml", "Agents/ME.yaml", "self", "later/prompt.md"].map((path) => [path, /may not change its own/]),
  ...[".", "agents", "later", "vendor", ".config"].map((path) => [path, /cannot be replaced, renamed or removed/]),
  [outside("given/b.txt"), /outside the workspace/],
])("%s may be read but not written", (path, why) => {
  expect(() => resolveInWorkspace(workspace, path, "read")).not.toThrow();
  expect(() => resolveInWorkspace(workspace, path, "write")).toThrow(why);
});

test("a secret file stays closed in a folder that the run was given", () => {
  expect(() => resolveInWorkspace(workspace, outside("given/.env"), "read")).toThrow(/secrets/);
});

test("nothing is written with read access", () => {
  expect(() => resolveInWorkspace({ ...workspace, access: "read" }, "new.txt", "write")).toThrow(/read-only/);
});

test("an isolated copy in the state folder stands for the user's folder", () => {
  const root = agentHome("scratch", "copy");
  mkdirSync(root, { recursive: true });
  symlinkSync(at("src"), join(root, "absolute"));
  const copy = { ...workspace, root, origin: at(), readable: () => [at("src/a.ts")] };
  expect(resolveInWorkspace(copy, at("src/a.ts"), "write")).toBe(join(root, "src/a.ts"));
  expect(resolveInWorkspace(copy, "absolute/b.ts", "write")).toBe(join(root, "src/b.ts"));
  expect(() => resolveInWorkspace(copy, "agents/me.yaml", "write")).toThrow(/its own files/);
  // This input is missing from the copy.
  expect(resolveInWorkspace(copy, at("src/a.ts"), "read")).toBe(at("src/a.ts"));
});

test("the state folder stays closed in a workspace that holds it", () => {
  mkdirSync(agentHome("oauth"), { recursive: true });
  const above = { ...workspace, root: process.env.TEST_ROOT };
  expect(() => resolveInWorkspace(above, agentHome("oauth", "a.json"), "read")).toThrow(/secrets/);
});

test("a workspace under /dev/shm is open, but for its secret files", () => {
  const isSecret = secretFileTest("/dev/shm/project");
  expect(isSecret("/dev/shm/project/a.ts")).toBe(false);
  expect(isSecret("/dev/shm/project/.env")).toBe(true);
});
