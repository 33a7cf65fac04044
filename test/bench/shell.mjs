import assert from "node:assert/strict";
import { execFile, execFileSync } from "node:child_process";
import { promisify } from "node:util";
import { folder } from "../support/files.mjs";
import { alternate, CLI, connect, figure, range, ratio, time } from "./rig.mjs";

export const title = "Confined commands";

const run = (command, ...args) => time(() => promisify(execFile)(command, args));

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
    const confined = (command) => gateway.call("workspace__bash", { command });
    // Anything but a sandbox would show the secret.
    const first = await time(async () => assert.match((await confined("cat .env")).content[0].text, /sandbox hides/));
    const [ours, bare, node] = await alternate(
      31,
      () => time(() => confined("true")),
      () => run("bash", "-c", "true"),
      () => run(process.execPath, "-e", "0"),
    );
    await gateway.close();
    const where = `${figure(count)} files${web ? ", with web" : ""}`;
    ratio(report, `Added to a command, against \`node -e 0\`: ${where}`, [ours - bare, node], "ms", 2);
    report(`The first command: ${where}`, `${figure(first)} ms`);
  }
}

const projects = new Map();

/** A repository with ten files to a folder, a secret file, and the agents' own files. */
function projectOf(count) {
  if (projects.has(count)) return projects.get(count);
  const workspace = { access: "write", shell: true };
  const defaults = { codeMode: { excludedTools: ["workspace.bash"] } };
  const at = folder({
    ...Object.fromEntries(range(count).map((n) => [`p${Math.floor(n / 500)}/d${Math.floor(n / 10)}/f${n}.ts`, ""])),
    "agent.yaml": { workspace, defaults },
    "web.yaml": { workspace: { ...workspace, web: ["localhost"] }, defaults },
    ".npmrc": "save-exact=true\n",
    ".gitignore": ".env\n",
    ".env": "A=1\n",
  });
  for (const args of [["init"], ["add", "-A"]]) execFileSync("git", args, { cwd: at(), stdio: "ignore" });
  projects.set(count, at);
  return at;
}
