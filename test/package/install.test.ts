import { execFileSync } from "node:child_process";
import { cpSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { expect, onTestFinished, test } from "vitest";
import { folder, project } from "../support/files.mjs";

// What npm sets for this script would otherwise steer the installs below.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(?:package|lifecycle|config_(?:local_prefix|ignore_scripts))/i.test(name),
  ),
);
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, env, encoding: "utf8", stdio: "pipe" });

function tarball() {
  const at = folder();
  return at(run(project(), "npm", "pack", "--ignore-scripts", "--silent", "--pack-destination", at()).trim());
}

/** A repository of the working tree, so that what is tested need not be committed yet. */
function gitUrl() {
  const at = folder();
  const files = run(project(), "git", "ls-files", "--cached", "--others", "--exclude-standard").trim().split("\n");
  for (const file of files.filter((each) => existsSync(project(each)))) cpSync(project(file), at("repo", file));
  for (const args of [
    ["init"],
    ["add", "."],
    ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Test"],
  ]) {
    run(at("repo"), "git", ...args);
  }
  return `git+${pathToFileURL(at("repo"))}`;
}

const PROGRAM = `import { createCodeMode, loadAgent, runAgent, type Outcome } from "agent-tree";
const code = createCodeMode({ tools: [{ name: "add", callback: ({ a }: { a: number }) => a + 1 }] });
console.log((await code.execute({ code: "return tools.add({ a: 1 });" })).text);
export const later = async (): Promise<Outcome<number>> => runAgent<number>(await loadAgent("a.yaml"), { prompt: "x" });
// @ts-expect-error The types must be real ones, not \`any\`.
export const wrong = () => loadAgent(1);
`;

test.each([
  ["a tarball", tarball, []],
  ["a tarball", tarball, ["--ignore-scripts"]],
  ["a git URL", gitUrl, []],
  ["a git URL", gitUrl, ["--ignore-scripts"]],
])(
  "installed from %s (%#), the main job runs and the library's types resolve",
  { timeout: 600_000 },
  async (_name, source, flags) => {
    const at = folder({ "package.json": { type: "module" }, "work/a.js": "eval(x)\n", "work/b.js": "// TODO\n" });
    run(at(), "npm", "install", "--no-audit", "--no-fund", ...flags, source());
    const installed = at("node_modules/agent-tree");

    writeFileSync(at("main.ts"), PROGRAM);
    run(
      at(),
      process.execPath,
      project("node_modules/typescript/bin/tsc"),
      "--strict",
      "--module",
      "nodenext",
      "--target",
      "es2023",
      "main.ts",
    );

    const client = new Client({ name: "test", version: "1" });
    onTestFinished(() => client.close());
    const args = ["mcp", "serve", "--config", join(installed, "agents/lead.agent.yaml")];
    await client.connect(
      new StdioClientTransport({
        command: at("node_modules/.bin/agent"),
        args,
        cwd: "/",
        env: { AGENT_HOME: at("home"), REVIEW_MODEL: "scripted", REVIEW_DIR: at("work") },
      }),
    );
    const { structuredContent } = await client.callTool({ name: "review_folder", arguments: { prompt: at("work") } });
    expect(structuredContent).toMatchObject({ filesReviewed: 2, findings: [{ file: "a.js" }, { file: "b.js" }] });
    expect(run(at(), process.execPath, "main.js")).toBe("2\n");
    expect(run(at(), at("node_modules/.bin/agent-tree"), "code", "return 3")).toBe("3\n");
  },
);
