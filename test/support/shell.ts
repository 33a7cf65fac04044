import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";
import { agentHome } from "../../src/base/paths.ts";
import { bashTool } from "../../src/workspace/tools/bash.ts";
import { folder } from "./files.mjs";
import { processes } from "./harness.ts";

/** workspace.bash in the folder `at`. `sh` gives what a program gets, and `shown` what a model reads. */
export async function shell(at = folder(), { env, ...settings } = {}) {
  const workspace = {
    access: "write",
    shell: true,
    web: false,
    ownFiles: [],
    root: at(),
    temp: agentHome("scratch", `${randomUUID()}.temp`),
    readable: () => [],
    ...settings,
  };
  const tool = await bashTool({ settings: workspace, env: { ...process.env, ...env } });
  const run = (command, { timeout, signal = new AbortController().signal, fromProgram = true } = {}) =>
    tool.run({ command, timeout }, { workspace, signal, fromProgram });
  const sh = async (command, options) => (await run(command, options)).structuredContent;
  const shown = async (command, options) => (await run(command, { ...options, fromProgram: false })).content[0].text;
  return { at, tool, workspace, sh, shown };
}

/** A command that waits, and a way to find its processes from outside any sandbox. */
export function sleeper() {
  const command = `sleep 600.${String(Math.random()).slice(2, 10)}`;
  return { command, running: () => processes().filter((each) => each.command === command) };
}

export const IDENTITY = "-c user.name=Test -c user.email=test@example.com";

export const git = (cwd, words) =>
  execFileSync("git", `${IDENTITY} ${words}`.split(" "), { cwd, encoding: "utf8", stdio: "pipe" });

/** A repository in which `files` are committed. */
export function committed(files = { "a.txt": "a\n" }) {
  const at = folder(files);
  for (const words of ["init -q", "add -A", "commit -q -m first"]) git(at(), words);
  return at;
}

/** A loopback HTTP server for this test, on a free port or at a Unix socket's path. */
export async function site(body, path) {
  const visits = [];
  const server = createServer((request, response) => {
    visits.push(request.url);
    response.end(body);
  });
  await once(path ? server.listen(path) : server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { port: server.address().port, visits };
}
