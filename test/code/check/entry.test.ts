import { expect, test } from "vitest";
import { toResult } from "../../../src/code/tool.ts";
import { engineWith } from "../../support/engine.ts";

const run = engineWith();
const told = async (code) => toResult(await run(code)).content[0].text;
const NOTHING = "The program printed and returned nothing.";

const SOURCES = [
  "if (import.meta.main) {\n  serve();\n}",
  "main()",
  "async function main() {\n}",
  "(async () => {\n})();",
  "#!/usr/bin/env node",
  "//# sourceMappingURL=a.map",
  "```ts\nrun()\n```",
];

test.each(SOURCES)("source code in a template, a string, a regex or a comment is only text: %j", async (source) => {
  const template = `\`\n${source.replaceAll("`", "\\`")}\n\``;
  const code = `const tick = /\`/; /*\n${source}\n*/\nconst all = [${JSON.stringify(source)}, ${template}];\nreturn all;`;
  expect((await run(code)).value).toEqual([source, `\n${source}\n`]);
  expect((await run(`const tick = "\`";\nconsole.log(${template});`)).output).toBe(`\n${source}\n\n`);
});

test.each([
  "async () => { return 42; }",
  "() => 42;",
  "(async () => 42)",
  "async function () { return 42; }",
  "(function () { return 42; })",
  "async function solve() { return 42; }",
  "function down(n = 3) { return n ? down(n - 1) : 42; }",
  'import { sep } from "node:path";\ntype N = number;\nexport const solve = async (): Promise<N> => sep.length * 42;',
  "(async function () { return 42; }())",
  "function main() { return 42; }\nconst label = main.name;",
  "export default async () => 42;",
  "const solve = () => 42;\nexport default solve;",
  "function solve() { return 42; }\nexport { solve as default };",
  "module.exports = async () => 42;",
  "function solve() { return 42; }\nmodule.exports = solve;",
  'const note = "call main() or f(main)";\nfunction main() { return 42; }',
  "const n = 42;\nconst main = async function () { return n; };",
  "const runs = [42];\nfunction run() { for (const run of runs) return Number(run); }",
  "const o = { main() {} };\no.main();\nfunction main() { return 42; }",
  "function main() { return 42; }\nmain();\ninterface After {}",
  "function main() { return import.meta.main && 42; }",
  "```typescript title=a.ts\r\nreturn 42;\r\n```\r\n",
  "````\n#!/usr/bin/env -S deno run\nreturn 42; // ```\n````",
  "~~~js\n6 * 7\n~~~",
  'const text = "é😀";\ntext.length * 14 // the answer',
  "const found = { n: 42 };\n(await Promise.resolve(found)).n;",
  "const list = [];\nsetTimeout(() => list.push(1), 5);\n42",
])("this program has the value 42: %j", async (code) => {
  expect(await run(code)).toMatchObject({ value: 42, output: "", error: undefined });
});

test.each([
  'export const main = async () => console.log("once");\nmain();',
  'export default async function work() { console.log("once"); }\nawait work();',
  'function main() { console.log("once"); }\nconst jobs = { first: main };\njobs.first();',
  'function main() { console.log("once"); }\nif (import.meta.main) main();',
  'function main() { console.log("once"); }\nmodule.exports = { main };',
  'function wipe() { console.log("wiped"); }\nconsole.log("once");',
])("a function runs no more often than the program means it to: %j", async (code) => {
  expect(await told(code)).toBe("once");
});

test.each([
  ["async function remove(id) { console.log(id); }", /^line 1: The program is one function with parameters/],
  ["async function (id) {}", /^line 1: The program is one function with parameters/],
  ["function main() {}\nif (true)", /^line 2: /],
  ["\nfunction solve() {\n  throw new Error('bad');\n}", /^Error: bad\n {2}at line 3$/],
  ["const fail = async () => { throw new Error('late'); };\nconst n = 1;\nfail();", /late/],
])("this program fails: %j", async (code, error) => {
  expect((await run(code)).error).toMatch(error);
});

test.each([
  "console.log(1)",
  "await tools.echo()",
  "[1].forEach((n) => n)",
  "const list = []; list.push(1)",
  "setTimeout(() => {}, 1)",
  "6 * 7",
])("a program that has printed gains no value from ending in %s", async (ending) => {
  for (const printing of ['console.log("a");', 'process.stdout.write("a\\n");']) {
    const ended = await run(`${printing}\n${ending}`);
    expect(ended.value).toBeUndefined();
    expect(ended.lastResult).toBeUndefined();
    expect(ended.output).toMatch(/^a\n/);
  }
});

test.each([
  ["await tools.echo({ a: 1 })", '{"a":1}'],
  ["tools.echo({ a: 1 })", '{"a":1}'],
  ["[1, 2].map((n) => n * 2)", "[2,4]"],
  ["true && tools.echo()", "{}"],
  ['const later = async () => { await tools.echo(); console.log("late"); return 1; };\nconst n = 1;\nlater()', "late"],
  ["setTimeout(() => {}, 1)", NOTHING],
  ["let n = 0; n = 5", NOTHING],
  ["let n = 0; n++", NOTHING],
  ["new Promise(() => {})", NOTHING],
  ["const handled = Promise.reject(1); handled.catch(() => {}); handled", NOTHING],
  ['"x".repeat(70_000_000)', expect.stringContaining("too large to show")],
  ['JSON.parse("[".repeat(200) + "]".repeat(200))', "[".repeat(200) + "]".repeat(200)],
])("%s has no value, and a model is told what came of it", async (code, text) => {
  const ended = await run(code);
  expect(ended.value).toBeUndefined();
  expect(ended.error).toBeUndefined();
  expect(toResult(ended).content[0].text).toEqual(text);
});

test.each([
  'const run = function () { console.log("helper"); };\nconsole.log("once");',
  'let main = () => console.log("helper");\nconsole.log("once");',
  'function main() { console.log("once"); }\nmodule.exports = { main };\nawait module.exports.main();',
])("a helper is not called for the program, nor an entry point that it calls through its exports: %j", async (code) => {
  expect((await run(code)).output).toBe("once\n");
});
