import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterEach, expect, test, vi } from "vitest";
import { folder, PNG } from "../support/files.mjs";
import { commit, contents, git, repository, write } from "../support/repository.ts";
import { filesIn, read, runOn, untidy } from "../support/worktree.ts";

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

const LINES = Array.from({ length: 30 }, (_, at) => `line ${at}\n`).join("");

/** Edits a copy, and applies its patch. Gives the files of the copy and of the user's tree, which should be the same. */
async function roundTrip(top, edit) {
  const run = runOn(top);
  const { root, close } = await run.open();
  edit(root);
  const edited = contents(root);
  await close({ keep: false });
  git(top, "apply", run.patch);
  return { edited, applied: contents(top) };
}

function warnings() {
  const spy = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  return () => spy.mock.calls.join("");
}

test("the copy has the user's uncommitted changes, their history and a clean status", async () => {
  const top = untidy();
  const { root } = await runOn(top).open();
  expect(contents(root)).toEqual(contents(top, [".git", "debug.log", "private"]));
  expect(git(root, "status", "--porcelain")).toBe("");
  expect(git(root, "log", "--format=%s")).toBe("Uncommitted changes from before this run\nFirst\n");
  write(root, { "a.txt": "six\n" });
  expect(git(root, "diff")).toContain("-two\n+six");
});

test("a run that changes nothing leaves no patch and no folder", async () => {
  const run = runOn(untidy());
  write(run.patch, { ".": "from an earlier attempt" });
  expect(await (await run.open()).close({ keep: false })).toBe(false);
  expect(fs.existsSync(run.patch)).toBe(false);
  expect(fs.existsSync(run.folder)).toBe(false);
});

test("eight runs edit one file at once, and the user's repository is untouched", async () => {
  const top = untidy();
  const before = contents(top, []);
  const runs = Array.from({ length: 8 }, () => runOn(top));
  await Promise.all(
    runs.map(async (run, at) => {
      const { root, close } = await run.open();
      write(root, { "a.txt": `no${at}\n` });
      await close({ keep: at % 2 === 0 });
    }),
  );
  expect(contents(top, [])).toEqual(before);
  for (const [at, { patch }] of runs.entries()) {
    expect(filesIn(patch)).toEqual(["a.txt"]);
    expect(read(patch)).toContain(`-two\n+no${at}\n`);
  }
});

test("git apply takes every kind of change, whatever the user's diff settings", async () => {
  const top = repository({ moved: LINES, "a.png": PNG, run: "x", gone: "x", file: "f", "dir/x": "d", "to-link": "t" });
  const settings = '[diff]\nnoprefix\nexternal=false\ncontext=0\n[diff "x"]\ntextconv=false\n[color]\nui=always\n';
  vi.stubEnv("GIT_CONFIG_GLOBAL", folder({ settings })("settings"));
  write(top, { ".gitattributes": "* diff=x\n" });
  const { edited, applied } = await roundTrip(top, (root) => {
    fs.renameSync(join(root, "moved"), join(root, "moved here"));
    fs.chmodSync(join(root, "run"), 0o755);
    for (const name of ["gone", "file", "dir", "to-link"]) fs.rmSync(join(root, name), { recursive: true });
    fs.symlinkSync("run", join(root, "to-link"));
    write(root, { "a.png": Buffer.concat([PNG, PNG]), "file/inner": "i", dir: "now a file", empty: "" });
    commit(root);
    write(root, { '-é "q"\t*\n.txt': "odd", ":(top)x": "odd", latin: Buffer.from([0xe9, 10]) });
  });
  expect(applied).toEqual(edited);
});

test.each([
  ["false", ""],
  ["true", ""],
  ["input", ""],
  ["false", "* text eol=crlf\n"],
  ["false", "* text=auto\n"],
])("CRLF files keep their line ends with autocrlf=%s and the attributes %j", async (autocrlf, attributes) => {
  const top = repository({ a: LINES, gone: "x\n", ".gitattributes": attributes });
  git(top, "config", "core.autocrlf", autocrlf);
  const crlf = LINES.replaceAll("\n", "\r\n");
  write(top, { a: crlf, gone: "x\r\n" });
  const { edited, applied } = await roundTrip(top, (root) => {
    write(root, { a: crlf.replace("line 9", "nine"), added: "new\r\n" });
    fs.rmSync(join(root, "gone"));
  });
  expect(applied).toEqual(edited);
});

test("a subfolder of a linked worktree gives a patch that applies from that subfolder", async () => {
  const linked = folder()("linked");
  git(repository({ "app/a": "1\n", b: "" }), "worktree", "add", linked);
  const run = runOn(join(linked, "app"));
  const { root, close } = await run.open();
  expect(fs.readdirSync(root)).toEqual(["a"]);
  write(root, { a: "2\n" });
  await close({ keep: false });
  git(run.source, "apply", run.patch);
  expect(read(run.source, "a")).toBe("2\n");
});

const REPOSITORIES = {
  "no commit"() {
    const top = folder({ "a.txt": "one\n" })();
    git(top, "init");
    return top;
  },
  "no file": () => repository({}),
  "SHA-256 objects": () => repository(undefined, "--object-format=sha256"),
  "a shallow history"() {
    const [full, top] = [repository(), folder()()];
    commit(full);
    git(top, "clone", "--depth=1", pathToFileURL(full).href, ".");
    return top;
  },
  "a merge in progress"() {
    const top = repository();
    for (const branch of ["left", "right"]) {
      git(top, "checkout", "-b", branch, "main");
      write(top, { "a.txt": `${branch}\n` });
      commit(top);
    }
    expect(() => git(top, "merge", "left")).toThrow(/failed/);
    return top;
  },
};

test.each(Object.keys(REPOSITORIES))("a repository with %s can be copied, kept and resumed", async (kind) => {
  const run = runOn(REPOSITORIES[kind]());
  const first = await run.open();
  expect(git(first.root, "status", "--porcelain")).toBe("");
  expect(git(first.root, "log")).toContain("commit");
  write(first.root, { "a.txt": "edited\n" });
  await first.close({ keep: true });
  await (await run.open(true)).close({ keep: false });
  git(run.source, "apply", run.patch);
  expect(read(run.source, "a.txt")).toBe("edited\n");
});

test("changes in submodules and nested repositories, old or new, are in the patch", async () => {
  const top = repository();
  git(top, "-c", "protocol.file.allow=always", "submodule", "add", repository(), "sub");
  commit(top);
  fs.renameSync(repository(), join(top, "nested"));
  const { edited, applied } = await roundTrip(top, (root) => {
    expect(read(root, "sub/a.txt")).toBe("one\n");
    write(root, { "sub/a.txt": "two\n", "nested/a.txt": "three\n", "fresh/b": "four\n" });
    git(join(root, "fresh"), "init");
  });
  expect(applied).toEqual(edited);
});

test("dependency folders are linked, and stay out of the status and the patch", async () => {
  const top = repository({ ".gitignore": "node_modules/\n", "[app]/a": "", "venv/tracked": "" });
  write(top, { "node_modules/x": "1", "[app]/node_modules/y": "2", ".venv/.gitignore": "*" });
  const run = runOn(top);
  await (await run.open()).close({ keep: true });
  const { root, close } = await run.open(true);
  expect(read(root, "[app]/node_modules/y")).toBe("2");
  expect(fs.realpathSync(join(root, ".venv"))).toBe(join(top, ".venv"));
  expect(fs.lstatSync(join(root, "venv")).isDirectory()).toBe(true);
  expect(git(root, "status", "--porcelain")).toBe("");
  write(root, { ".gitignore": "!node_modules\n" });
  await close({ keep: false });
  expect(filesIn(run.patch)).toEqual([".gitignore"]);
  expect(read(top, "node_modules/x")).toBe("1");
});

test("a new ignored file is warned of, unless the agent added it to git", async () => {
  const said = warnings();
  const run = runOn(untidy());
  const { root, close } = await run.open();
  write(root, { "lost.log": "1", "wanted.log": "2" });
  git(root, "add", "-f", "wanted.log");
  await close({ keep: false });
  expect(filesIn(run.patch)).toEqual(["wanted.log"]);
  expect(said()).toMatch(/git ignores, which were not kept: lost.log\n/);
});

test("a patch takes an LFS file from its pointer to its content, and another filter is warned of", async () => {
  const said = warnings();
  const top = repository({ ".gitattributes": "big filter=lfs\nnote filter=other\n", big: "old\n", note: "1\n" });
  for (const name of ["lfs", "other"]) git(top, "config", `filter.${name}.clean`, "false");
  const run = runOn(top);
  const { root, close } = await run.open();
  write(root, { big: "new\n", note: "2\n" });
  await close({ keep: false });
  expect(read(run.patch)).toContain(`-oid sha256:${createHash("sha256").update("old\n").digest("hex")}\n-size 4\n+new`);
  expect(said()).toContain("The patch has note as on disk");
});

test("no command from a copy's git settings is run, on closing it or on copying it", async () => {
  const mark = folder()("ran");
  const outer = await runOn(repository()).open();
  git(outer.root, "config", "core.fsmonitor", `touch '${mark}'`);
  git(outer.root, "config", "filter.x.clean", `touch '${mark}'`);
  write(outer.root, { ".git/info/attributes": "", ".gitattributes": "* filter=x\n" });
  await (await runOn(outer.root).open()).close({ keep: false });
  expect(await outer.close({ keep: false })).toBe(true);
  expect(fs.existsSync(mark)).toBe(false);
});

test("a tracked folder that has become a link is not followed", async () => {
  const top = repository({ "dir/a": "1" });
  fs.rmSync(join(top, "dir"), { recursive: true });
  fs.symlinkSync(folder({ a: "outside" })(), join(top, "dir"));
  expect(contents((await runOn(top).open()).root)).toEqual(contents(top));
});

test("inherited git variables and a deleted .git change nothing", async () => {
  const [run, other] = [runOn(repository()), repository({ b: "" })];
  const before = contents(other, []);
  vi.stubEnv("GIT_DIR", join(other, ".git"));
  vi.stubEnv("GIT_INDEX_FILE", join(other, ".git", "index"));
  const { root, close } = await run.open();
  fs.rmSync(join(root, ".git"), { recursive: true });
  write(root, { "a.txt": "two\n" });
  await close({ keep: false });
  expect(read(run.patch)).toContain("-one\n+two\n");
  expect(contents(other, [])).toEqual(before);
});

test("a state folder inside the repository is not copied", async () => {
  const top = repository();
  write(top, { "state/runs/journal": "" });
  vi.stubEnv("AGENT_HOME", join(top, "state"));
  expect(Object.keys(contents((await runOn(top).open()).root))).toEqual(["a.txt"]);
});

test("work whose patch cannot be written is kept, and the error says where", async () => {
  const run = runOn(repository());
  const { root, close } = await run.open();
  write(root, { "a.txt": "two\n" });
  write(run.patch, { "in the way": "" });
  await expect(close({ keep: false })).rejects.toThrow(`still in ${root}`);
  expect(read(root, "a.txt")).toBe("two\n");
});

test("what cannot be copied or resumed gets an error that names the fix", async () => {
  const plain = runOn(folder()());
  await expect(plain.open()).rejects.toThrow(/not in the working tree.*Run "git init"/);
  expect(fs.existsSync(plain.folder)).toBe(false);
  await expect(plain.open(true)).rejects.toThrow(/nothing is left.*Start a new run/);
  const top = repository({ ".gitignore": "out/\n", "out/a": "" });
  await expect(runOn(join(top, "out")).open()).rejects.toThrow(/ignores it. Run "git init"/);
  vi.stubEnv("PATH", folder()());
  await expect(runOn(top).open()).rejects.toThrow(/git was not found. Install it/);
});

test("a patch that adds conflict markers is warned of", async () => {
  const said = warnings();
  const { root, close } = await runOn(untidy()).open();
  write(root, { "merged.txt": "<<<<<<< ours\n1\n=======\n2\n>>>>>>> theirs\n", staged: "3" });
  await close({ keep: false });
  expect(said()).toContain("conflict markers in merged.txt.");
});

test("a copy has the secret files only as they were last committed, and says so", async () => {
  const said = warnings();
  const top = repository({ ".npmrc": "a=1", ".env": "K=" });
  write(top, { ".env": "K=private", "app/.env.local": "K=private" });
  git(top, "add", "-A");
  const { root, close } = await runOn(top).open();
  expect(git(root, "ls-files").trim()).toBe(".env\n.npmrc");
  expect(read(root, ".env")).toBe("K=");
  expect(said()).toContain("uncommitted work in app/.env.local, .env,");
  expect(await close({ keep: false })).toBe(false);
});
