import assert from "node:assert/strict";
import { execFile, execFileSync } from "node:child_process";
import { promisify } from "node:util";
import { folder } from "../support/files.mjs";
import { alternate, CLI, connect, figure, range, ratio, time } from "./rig.mjs";

export const title = "Confined commands";

/** Variables such as NODE_EXTRA_CA_CERTS slow Node's start, which would make the target easier. */
const run = (command, ...args) => time(() => promisify(execFile)(command, args, { env: { PATH: process.env.PATH } }));

/** A program that runs a command several times, and prints the median of the times that it waited. */
const timed = (command, times) => `const all: number[] = [];
for (let at = 0; at < ${times}; at++) {
  const began = performance.now();
  const { denied } = await tools.workspace.bash({ command: "${command}" });
  all.push(performance.now() - began);
  if (denied) console.log(denied);
}
console.log("took " + all.sort((a, b) => a - b)[${Math.floor(times / 2)}]);`;
const msIn = (text) => Number(/took ([\d.]+)/.exec(text)[1]);

export async function measure(report) {
  for (const [count, web] of [
    [100, false],
    [100, ["localhost"]],
    [50_000, false],
    [50_000, ["localhost"]],
  ]) {
    const at = projectOf(count);
    const config = at(`${web ? "web" : "agent"}.yaml`);
    const gateway = await connect([CLI, "mcp", "gateway", "--config", config, "--workspace", at()]);
    const execute = async (code) => (await gateway.call("execute_code", { code })).content[0].text;
    const first = await execute(timed("cat .env", 1));
    // Anything but a sandbox would show the secret.
    assert.match(first, /sandbox hides/);
    const [ours, bare, node] = await alternate(
      15,
      async () => msIn(await execute(timed("true", 5))),
      () => run("bash", "--norc", "-c", "true"),
      () => run(process.execPath, "-e", "0"),
    );
    await gateway.close();
    const where = `${figure(count)} files${web ? ", with web" : ""}`;
    ratio(report, `Added to a command, against \`node -e 0\`: ${where}`, [ours - bare, node], "ms", 2);
    report(`The first command: ${where}`, `${figure(msIn(first))} ms`);
  }
}

const projects = new Map();

/** A repository with ten files to a folder, a secret file, and the agents' own files. */
function projectOf(count) {
  if (projects.has(count)) return projects.get(count);
  const workspace = { access: "write", shell: true };
  const at = folder({
    ...Object.fromEntries(range(count).map((n) => [`p${Math.floor(n / 500)}/d${Math.floor(n / 10)}/f${n}.ts`, ""])),
    "agent.yaml": { workspace },
    "web.yaml": { workspace: { ...workspace, web: ["localhost"] } },
    ".npmrc": "save-exact=true\n",
    ".gitignore": ".env\n",
    ".env": "A=1\n",
  });
  for (const args of [["init"], ["add", "-A"]]) execFileSync("git", args, { cwd: at(), stdio: "ignore" });
  projects.set(count, at);
  return at;
}
