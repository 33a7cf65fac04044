import { readFileSync, symlinkSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { textResult } from "../../../src/base/result.ts";
import { MARKER } from "../../../src/base/secrets.ts";
import { COUNT, folder } from "../../support/files.mjs";
import { cli, model, play } from "../../support/harness.ts";
import { engineWith } from "../../support/engine.ts";
import { fakeClock } from "../../support/timing.ts";

/** Runs a program, and returns what its model was told of it. */
const told = async (code, settings = {}, timeout = 60) =>
  (await play([{ code, timeout }, "end"], { code: {}, ...settings })).told[0];

test.each([
  ["top-level await and return", "await null;\nreturn { a: new Map([[1, new Set([2n])]]) };", '{"a":{"1":["2"]}}'],
  ["a run function", "async function run() { return 7; }", "7"],
  ["a run function that it calls", 'async function run() { console.log("once"); }\nrun();', "once"],
  [
    "a run function that mentions running",
    'export async function run() { return "the run is done"; }',
    "the run is done",
  ],
  ["a helper named run", 'async function run(id) { console.log("DELETE", id); }\nconsole.log("none");', "none"],
  ["a run function that it schedules", 'function run() { console.log("once"); }\nsetTimeout(run, 10);', "once"],
  [
    "a run function whose error it handles",
    'async function run() { throw 1; }\nrun().catch(() => console.log("handled"));',
    "handled",
  ],
  ["a main that returns", "async function main() { return 1; }\nmain()\n  .catch(console.error);", "1"],
  ["a main that it never calls", "const main = async () => 2;", "2"],
  ["a function that calls itself at once", "(async () => {\n  return 3;\n})();", "3"],
  ["a template that looks like a call", "console.log(`a\nmain()`);", "a\nmain()"],
  [
    "the usual guards",
    'if (import.meta.main) console.log("a");\nif (require.main === module) console.log("b");',
    "a\nb",
  ],
  ["a temporary folder", 'import os from "node:os";\nreturn os.tmpdir() === Deno.cwd();', "true"],
  ["an exported function", "export default async function () { return 1; }", "1"],
  [
    "a main that is not awaited",
    'async function main() { await new Promise((r) => setTimeout(r, 20)); console.log("late"); }\nmain();',
    "late",
  ],
  [
    "node: imports",
    'import path, { join } from "node:path";\nimport * as os from "path";\nreturn join(path.sep, os.basename("a/b"), (await import("node:util")).format("%d", 1));',
    "/b/1",
  ],
  ["types and enums", "enum E { A = 2 }\ninterface P { n: number }\nconst p: P = { n: E.A };\nreturn p.n;", "2"],
  [
    "its scratch folder",
    'import fs from "node:fs";\nfs.writeFileSync("a", "kept");\nconst text = fs.readFileSync("a", "utf8");\nfs.rmSync("a");\nreturn text;',
    "kept",
  ],
  ["raw writes", 'process.stdout.write("a");\nconsole.error("b", [1], undefined, NaN);', "ab [1] undefined NaN"],
  ["a Markdown fence", "```ts\nreturn task.prompt;\n```", "Go."],
])("a program can use %s", async (_name, code, output) => {
  expect(await told(code)).toBe(output);
});

test("by default a program can touch nothing outside its scratch folder", async () => {
  const at = folder({ "secret.txt": "SECRET", "secret.js": 'export default "SECRET"' });
  const llm = await model(["unused"]);
  const attempts = {
    read: `Deno.readTextFileSync(${JSON.stringify(at("secret.txt"))})`,
    write: `Deno.writeTextFileSync(${JSON.stringify(at("new.txt"))}, "")`,
    net: `fetch("${llm.url}")`,
    run: 'new Deno.Command("/bin/echo").outputSync()',
    env: "process.env.HOME",
  };
  const code = Object.values(attempts)
    .map((attempt) => `try { console.log("ALLOWED", await ${attempt}); } catch (error) { console.log(error.message); }`)
    .join("\n");
  expect((await told(code)).split("\n")).toEqual(
    Object.keys(attempts).map((key) => expect.stringMatching(`codeMode.permissions.${key}$`)),
  );
  const url = JSON.stringify(pathToFileURL(at("secret.js")));
  for (const importing of [
    `import s from ${url}; return s;`,
    `return (await new Function("u", "return import(u)")(${url})).default;`,
    'import x from "npm:left-pad"; return x;',
  ]) {
    expect(await told(importing)).toMatch(/^Error: .*(cannot be imported|Requires read access)/);
  }
  expect(llm.peak).toBe(0);
});

test("permissions grant what they name and no more, and never a model's key", async () => {
  const at = folder({ "a,b/in.txt": "in", "out.txt": "out" });
  const code = `Deno.writeTextFileSync(${JSON.stringify(at("a,b/copy.txt"))}, Deno.readTextFileSync(${JSON.stringify(at("a,b/in.txt"))}));
    console.log(process.env.COLOUR, process.env.OPENAI_API_KEY);
    Deno.readTextFileSync(${JSON.stringify(at("out.txt"))});`;
  const permissions = { read: [at("a,b")], write: [at("a,b")], env: ["COLOUR", "OPENAI_API_KEY"] };
  expect(
    await told(code, { code: { permissions }, files: { ".env": "COLOUR=red\nOPENAI_API_KEY=sk-sandbox-test" } }),
  ).toMatch(/red undefined\n.*Requires read access/);
  expect(readFileSync(at("a,b/copy.txt"), "utf8")).toBe("in");
});

test.each([
  [
    "a throw",
    'interface A {\n}\nconsole.log("so far");\n\nthrow new RangeError("bad");',
    /so far\nRangeError: bad\n {2}at line 5$/,
  ],
  ["a stray rejection", 'Promise.reject(new Error("stray"));', /stray/],
  ["a promise that never settles", "await new Promise(() => {});", /nothing can resolve/],
  ["an exit", "Deno.exit(3);", /exit status 3/],
  ["a heap hog", "const all = []; for (;;) all.push(new Array(1e6).fill(1));", /ran out of memory/],
  ["a buffer hog", "const all = []; for (;;) all.push(new Uint8Array(1e7).fill(1));", /ran out of memory/],
  ["a flood of output", 'for (;;) console.log("x".repeat(1e5));', /characters left out[^]*printed more than 32 MiB/],
])("%s comes back to the model", async (_name, code, message) => {
  expect(await told(code, { code: { maxMemoryMb: 256 } })).toMatch(message);
});

test.each([
  ["an endless loop", "", 1000],
  ["a loop that ignores SIGINT", 'Deno.addSignalListener("SIGINT", () => {});', 1000 + 5000],
])("%s is stopped, with the output so far", async (_name, prelude, ms) => {
  const advance = fakeClock();
  const tools = [{ name: "passTime", callback: () => advance(ms) }];
  const code = `${prelude} console.log("so far"); tools.passTime(); for (;;);`;
  expect(await told(code, { options: { tools } }, 1)).toMatch(/so far\n.*executionTimeout of 1s/);
});

test("finalAnswer is checked like any other answer, and ends the program", async () => {
  const run = await play(
    [{ code: 'finalAnswer({ count: 1 / 2 }); console.log("after");' }, { code: "finalAnswer({ count: 6 * 7 });" }],
    { code: {}, output: COUNT },
  );
  expect(run).toMatchObject({ output: { count: 42 }, attempts: 2 });
  expect(run.told).toEqual([expect.not.stringContaining("after")]);
  expect(run.told[0]).toContain("/count must be integer");
});

test("a tool's error throws at the line of the call, and queued calls are dropped", async () => {
  let calls = 0;
  const tools = [
    { name: "t", callback: () => new Promise((_resolve, reject) => calls++ === 0 && reject(new Error("nope"))) },
  ];
  const output = await told("\nawait Promise.all(Array.from({ length: 50 }, () => tools.t()));", {
    options: { tools },
  });
  expect(output).toMatch(/nope\n {2}at line 2/);
  expect(calls).toBeLessThanOrEqual(9);
});

test("a granted command runs through node:child_process, and no other", async () => {
  const code = `import { execFileSync } from "node:child_process";
    console.log(String(execFileSync("echo", ["hi"])).trim(), process.env.HOME);
    new Deno.Command("ls").outputSync();`;
  expect(await told(code, { code: { permissions: { run: ["echo"] } } })).toMatch(
    /hi undefined\n[^]*codeMode.permissions.run/,
  );
});

const WRITES = [
  "Deno.writeTextFileSync(file, text)",
  "Deno.writeTextFile(file, text)",
  "Deno.writeFileSync(file, new TextEncoder().encode(text))",
  "Deno.writeFile(pathToFileURL(file), Buffer.from(text))",
  "fs.writeFileSync(file, text)",
  "fs.appendFileSync(Buffer.from(file), Buffer.from(text))",
  "promisify(fs.writeFile)(file, text)",
  "promisify(fs.appendFile)(file, text)",
  "fs.promises.writeFile(file, text)",
  "appendFile(file, text)",
];
const WRITING = `import fs from "node:fs";
  import { appendFile } from "node:fs/promises";
  import { pathToFileURL } from "node:url";
  import { promisify } from "node:util";
  const { file, text } = payload;
  const said = [];
  ${WRITES.map((write) => `try { await ${write}; said.push("written"); } catch (error) { said.push(error.message); }`).join("\n")}
  return said;`;
const REFUSED = WRITES.map(() => expect.stringContaining("is not real content"));
const WRITTEN = WRITES.map(() => "written");

test.each([
  ["write", `password: ${MARKER}`],
  ["all", "a\n[… 10 of 60000 characters left out …]\nz"],
])("with the permission %s, a marker is written only in the scratch folder", async (permission, text) => {
  const at = folder({ "user.txt": "mine" });
  const run = engineWith({ permissions: permission === "all" ? "all" : { write: [at()] } });
  const write = async (file, content) => (await run(WRITING, { payload: { file, text: content } })).value;
  expect(await write(at("user.txt"), text)).toEqual(REFUSED);
  expect(await write("../beside-scratch.txt", text)).toEqual(REFUSED);
  expect(readFileSync(at("user.txt"), "utf8")).toBe("mine");
  expect(await write("notes.txt", text)).toEqual(WRITTEN);
  expect(await write(at("user.txt"), "[redacted]")).toEqual(WRITTEN);
});

test("a link from the scratch folder to a user's file does not let a marker through", async () => {
  const at = folder({ "user.txt": "mine" });
  const onFolder = (scratch) => symlinkSync(at(), `${scratch}/link`, "junction");
  const { value } = await engineWith({ permissions: "all" })(WRITING, {
    payload: { file: "link/user.txt", text: MARKER },
    recording: { seed: "0".repeat(64), clock: [], onFolder, onClock() {} },
  });
  expect(value).toEqual(REFUSED);
});

test("a folder given with --cwd is the user's, so no marker is written there", async () => {
  const at = folder({ "user.txt": "mine" });
  const code = `Deno.writeTextFileSync("user.txt", ${JSON.stringify(MARKER)});`;
  expect(await cli(["code", "--cwd", at(), code], { cwd: at() })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/is not real content[^]*at line 1/),
  });
  expect(readFileSync(at("user.txt"), "utf8")).toBe("mine");
});

test.each(["SIGKILL", "SIGTERM"])("a sandbox that gets %s from outside has crashed", async (signal) => {
  const call = async (_tool, { pid }) => (process.kill(pid, signal), textResult(""));
  const code = "await tools.echo({ pid: Deno.pid }); await new Promise((resolve) => setTimeout(resolve, 60_000));";
  expect(await engineWith()(code, { call })).toMatchObject({ crashed: true, error: expect.stringContaining(signal) });
});

test.each([
  ["exits", "Deno.exit(137);", /exit status 137/],
  ["runs out of time", "for (;;);", /executionTimeout/],
  ["runs out of memory", "const all = []; for (;;) all.push(new Array(1e6).fill(1));", /out of memory/],
])("a program that %s has not crashed", async (name, code, error) => {
  const timeoutSeconds = name === "runs out of time" ? 1 : 60;
  const ended = await engineWith({ maxMemoryMb: 256 })(code, { timeoutSeconds });
  expect(ended.error).toMatch(error);
  expect(ended.crashed).toBeUndefined();
});
