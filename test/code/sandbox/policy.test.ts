import { existsSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { configFile, folder } from "../../support/files.mjs";
import { cli, play } from "../../support/harness.ts";
import { contentOf } from "../../support/workspace.ts";

/** Evaluates each expression in one program, and gives what it returned or else "denied: " and why. */
async function attempt(expressions, settings) {
  const at = folder({
    "p/a.txt": "inside",
    "p/.env": "K=1",
    "p/folder/inner/b.txt": "",
    "p/.git/hooks/x": "",
    "p/agent.yaml": settings,
    "out/o.txt": "outside",
  });
  symlinkSync(at("out"), at("p/link"));
  symlinkSync(at("out"), at("p/folder/inner/link"));
  symlinkSync("..", at("p/folder/up"));
  const code = `import fs from "node:fs"; const root = workspaceRoot; const all = [];
    for (const each of [${expressions.map((text) => `async () => ${text}`).join(", ")}]) all.push(await each().catch((error) => "denied: " + error.message));
    return all.map((each) => each ?? "done");`;
  const { stdout, stderr } = await cli(["code", "--json", code], { cwd: at("p") });
  return { at, results: JSON.parse(stdout).value ?? stdout + stderr };
}

const DENIED = expect.stringMatching(/^denied: /);

test("a program reads the workspace through node:fs, and nothing that the tools may not", async () => {
  const paths = ["a.txt", "../out/o.txt", "link/o.txt", ".env"];
  const { results } = await attempt(
    [...paths.map((path) => `fs.readFileSync(root + "/${path}", "utf8")`), 'fs.writeFileSync(root + "/b", "")'],
    { workspace: {} },
  );
  expect(results).toEqual(["inside", DENIED, DENIED, DENIED, DENIED]);
});

test("with write access it changes the workspace, but not .git, the agent's file or what a link leads to", async () => {
  const { at, results } = await attempt(
    [
      '(fs.mkdirSync(root, { recursive: true }), fs.writeFileSync(root + "/b.txt", "new"))',
      ...["link/new", ".git/hooks/pre-commit", "agent.yaml", ".env"].map(
        (path) => `fs.writeFileSync(root + "/${path}", "")`,
      ),
      "fs.rmSync(root, { recursive: true })",
      'fs.renameSync(root + "/.git", root + "/git")',
      'fs.linkSync(root + "/agent.yaml", root + "/hard")',
      'fs.symlinkSync("/", root + "/up")',
      "process.chdir(root)",
      'fs.writeFileSync(root + "/a.txt", "[redacted by " + "agent-tree]")',
    ],
    { workspace: { access: "write" } },
  );
  expect(results).toEqual(["done", ...Array(10).fill(DENIED)]);
  expect(contentOf(at("p/b.txt"))).toBe("new");
  expect(existsSync(at("out/new"))).toBe(false);
});

test("a program cannot take a link or a secret file into its own folder", async () => {
  const { at, results } = await attempt(
    [
      ...["folder", "folder/up", "link"].map((path) => `fs.renameSync(root + "/${path}", "moved")`),
      '(fs.cpSync(root + "/folder", "copy", { recursive: true }), fs.readFileSync("copy/inner/link/o.txt", "utf8"))',
      '(fs.cpSync(root, "all", { recursive: true, filter: (path) => !/link|up$/.test(path) }), fs.readFileSync("all/.env", "utf8"))',
      'fs.readFileSync(root + "/folder/inner/link/../out/o.txt", "utf8")',
    ],
    { workspace: { access: "write" } },
  );
  expect(results).toEqual(Array(6).fill(DENIED));
  expect(existsSync(at("p/folder/inner/b.txt"))).toBe(true);
});

test("node:fs is no way round an approval", async () => {
  const { results } = await attempt(['fs.writeFileSync(root + "/b", "")'], {
    workspace: { access: "write" },
    approve: ["workspace.edit"],
  });
  expect(results).toEqual([expect.stringContaining("needs approval")]);
});

test("codeMode.permissions still hold beside a workspace, and give no more", async () => {
  const servers = [0, 1].map(() => createServer((_request, response) => response.end("served")).listen(0, "127.0.0.1"));
  onTestFinished(() => servers.forEach((server) => server.close().closeAllConnections()));
  await expect.poll(() => servers.every(({ listening }) => listening)).toBe(true);
  const hosts = servers.map((server) => `127.0.0.1:${server.address().port}`);
  const permissions = { read: ["../out"], net: [hosts[0]], run: ["echo"], env: ["HOME"] };
  const { results } = await attempt(
    [
      'fs.readFileSync(root + "/../out/o.txt", "utf8")',
      ...hosts.map((host) => `(await fetch("http://${host}")).text()`),
      'require("node:child_process").execFileSync("echo", ["hi"], { encoding: "utf8" })',
      'new Deno.Command("true").outputSync().code',
      "[process.env.HOME, process.env.TEST_ROOT ?? 'unset']",
      'fs.mkdtempSync("t").length',
    ],
    { workspace: {}, defaults: { codeMode: { permissions } } },
  );
  expect(results).toEqual(["outside", "served", DENIED, "hi\n", DENIED, [process.env.HOME, "unset"], 7]);
});

test("a denial names the key that would allow it", async () => {
  const { stderr } = await cli(
    ["code", "-c", configFile({ workspace: {} }), `new Deno.Command(${JSON.stringify(process.execPath)}).outputSync()`],
    {
      cwd: folder()(),
    },
  );
  expect(stderr).toContain("codeMode.permissions.run");
});

test("a resume does not run again a program that had written through node:fs", async () => {
  const [project, stop] = [folder(), new AbortController()];
  const code =
    'require("node:fs").appendFileSync(workspaceRoot + "/log", "once\\n"); await new Promise((done) => setTimeout(done, 1e6));';
  const running = play([{ code }, "end"], {
    code: {},
    workspace: { access: "write" },
    options: { workspace: project(), signal: stop.signal },
  });
  await expect.poll(() => contentOf(project("log"))).toBe("once\n");
  stop.abort();
  const { id, llm } = await running;
  expect((await cli(["runs", "resume", id])).stdout).toBe("end\n");
  expect(llm.requests[1].told).toContain("outcome is unknown");
  expect(contentOf(project("log"))).toBe("once\n");
});

test("if such a program had stopped for an approval, its model is told of the call that is still to be made", async () => {
  const project = folder();
  const code =
    'require("node:fs").writeFileSync(workspaceRoot + "/log", ""); await tools.workspace.glob({ pattern: "*" });';
  const { id, llm } = await play([{ code }, "end"], {
    code: {},
    workspace: { access: "write" },
    approve: ["workspace.glob"],
    options: { workspace: project() },
  });
  await cli(["runs", "approve", id]);
  expect(llm.requests[1].told).toMatch(/These calls were not made:\n- workspace.glob\(/);
});
