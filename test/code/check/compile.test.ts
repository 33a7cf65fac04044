import { expect, test } from "vitest";
import { compile } from "../../../src/code/check/compile.ts";
import { Compiler } from "../../../src/code/check/compiler.ts";
import { declareForCheck, declareTools } from "../../../src/code/declarations.ts";
import { object, seeded } from "../../support/files.mjs";

const [string, number] = [{ type: "string" }, { type: "number" }];
const node = {
  type: "object",
  properties: { name: string, children: { type: "array", items: { $ref: "#/$defs/node" } } },
  required: ["name"],
};
const tools = [
  {
    server: "fs",
    name: "read",
    description: "Reads.",
    inputSchema: {
      type: "object",
      properties: {
        path: string,
        mode: { enum: ["text", "hex"] },
        range: { type: "array", prefixItems: [number, number] },
      },
      required: ["path"],
    },
    outputSchema: {
      ...object({
        size: number,
        tree: { $ref: "#/$defs/node" },
        state: { oneOf: [object({ ok: number }), object({ why: string })] },
      }),
      $defs: { node },
    },
  },
  {
    server: "gh",
    name: "list",
    description: "",
    inputSchema: { ...object({ state: { $ref: "#/$defs/State" } }), $defs: { State: { enum: ["open", "closed"] } } },
  },
  { server: "my-fs", name: "list-all", description: "", inputSchema: { type: "object" } },
];
const check = async (code) => (await compile(code, declareForCheck(tools))).errors;
const READ = 'const r = await tools.fs.read({ path: "a" });\n';

test("declarations show references, recursion, unions, enums and optional fields", () => {
  expect(declareTools(tools.filter(({ server }) => server !== "gh")))
    .toBe(`type Read_Node = { name: string; children?: Read_Node[] };
declare const tools: {
  fs: {
    /** Reads. */ read(args: { path: string; mode?: "text" | "hex"; range?: [number?, number?, ...any[]] }): Promise<{ size: number; tree: Read_Node; state: { ok: number } | { why: string } }>;
  };
  "my-fs": {
    "list-all"(): Promise<string>;
  };
};`);
});

test.each([
  ['\n\nawait tools.fs.raed({ path: "a" });', /^line 3: Property 'raed' does not exist/],
  ['await tools["my-fs"]["list-al"]();', /'list-al' does not exist/],
  ['await tools.fs.read({ pth: "a" });', /'pth' does not exist/],
  ['await tools.gh.list({ state: "opne" });', /"opne"/],
  ["await tools.github.list();", /It has: fs, gh, "my-fs"/],
  [`${READ}return { title: r.title };`, /'title' does not exist/],
  ["await tools.fs.read({});", /'path' is missing/],
  ["await tools.fs.read();", /Expected 1 arguments/],
  ["return tools.fs.read({ path: 1 });", /'number' is not assignable to type 'string'/],
  ['await tools.fs.read({ path: "a", mode: "binary" });', /"binary"/],
  [`${READ}return r.tree.children[0].nam;`, /^line 2: Property 'nam' does not exist/],
  [`${READ}return r.state.nope;`, /'nope' does not exist/],
  ['return (await tools["my-fs"]["list-all"]()).items;', /This tool returns text/],
  ['return tools.fs.read({ path: "a" }).size;', /Await it first/],
  ['await read({ path: "a" });', /Cannot find name 'read'/],
  ["const a = 1;\nconst b = (;", /^line 2: /],
  [`${READ}// r.title = 1\nreturn ['r.title = 2', r.title];`, /'title' does not exist/],
  ['const note = "args.path = 1"; const args = {}; await tools.fs.read(args);', /'path' is missing/],
  [`${READ}return ["Object.assign(r, { z: 1 })", r.z];`, /'z' does not exist/],
  ["await read /* the file */ ({});", /Cannot find name 'read'/],
])("a mistake is caught before anything runs: %s", async (code, message) => {
  expect(await check(code)).toMatch(message);
});

test.each([
  "const o = {}; o.x = 1; o['y'] = o.x; for (const k of ['a']) o[k] = (o[k] || 0) + 1;",
  'let n = 0; n = "text"; const f = (a, b) => a + b; f(1);',
  "try { JSON.parse('') } catch (e) { console.log(e.message, process.pid, Buffer.from(''), new URL('a:b'), Deno.cwd()) }",
  'const args = { path: "a", mode: "hex", range: [1, 2] }; await tools.fs.read(args);',
  'for (const state of ["open", "closed"]) await tools.gh.list({ state });',
  'const r = await tools.fs.read({ path: "a" }).catch((e) => ({ error: e.message })); return r.error ?? r.size;',
  'const args: Record<string, unknown> = { path: "a" }; await tools.fs.read(args);',
  `${READ}Object.assign(r, { z: 1 }); return r.z;`,
  'const args = {}; args.path = "a"; await tools.fs.read(args);',
  'for (const path of Object.values(JSON.parse("{}"))) await tools.fs.read({ path });',
  'for (const [path] of [["a", 1]]) await tools.fs.read({ path });',
  `${READ}if (r.state.why) r.note = parseInt(r.size); let s = ""; s = r.size; return r.note;`,
  `${READ}const all: Unknown[] = [r]; return all.reduce((acc, x) => { acc[x.size] = 1; return acc; }, {});`,
  'import fs from "node:fs";\nexport const a = fs.anything;',
  'const { content } = await tools["my-fs"]["list-all"].raw(); return content[0].text;',
  `${READ}[r.first, { second: r.second }] = [1, { second: 2 }]; r /* and */ . third = 3; return r.first + r.third;`,
  `${READ}Object.assign(r, { "z": 1, y() {} }); return [r.z, r.y];`,
  "if (typeof missing !== 'undefined') missing?.(); let page: Page // (from the server)",
])("a program that would work is let through: %s", async (code) => {
  expect(await check(code)).toBeUndefined();
});

test("any schema, however sloppy or hostile, gives declarations that compile", async () => {
  const random = seeded(7);
  const word = () => random.pick(["a", "new", "2x", "*/ x", "a\nb", '"', "\u2028", "__proto__", "${x}", "", "type"]);
  const schema = (depth) => {
    const leaves = [
      true,
      false,
      null,
      3,
      {},
      { type: word() },
      { type: ["string", "null"] },
      { enum: [word(), -1, null, {}] },
      { const: word() },
      { $ref: random.pick(["#", "#/$defs/a", "#/$defs/2x", "#/no", "x.json"]) },
    ];
    if (depth === 0) return random.pick(leaves);
    const inner = () => schema(depth - 1);
    return random.pick([
      () => ({
        properties: { [word()]: inner(), [word()]: { description: word(), default: word() } },
        required: random.pick([[word()], true]),
        additionalProperties: inner(),
      }),
      () => ({ type: "array", items: random.pick([inner(), [inner(), inner()]]) }),
      () => ({ [random.pick(["anyOf", "oneOf", "allOf"])]: [inner(), inner()], nullable: random() < 0.3 }),
      () => random.pick(leaves),
    ])();
  };
  const root = () => ({ anyOf: [schema(3)], $defs: { a: schema(2), "2x": schema(2) } });
  const many = Array.from({ length: 300 }, (_, at) => ({
    server: word(),
    name: `${word()}${at}`,
    description: word(),
    inputSchema: root(),
    outputSchema: root(),
  }));
  const errors = await Compiler.use(async (compiler) => [
    ...((await compiler.transpile(declareTools(many))).diagnostics ?? []),
    ...(await compiler.diagnose("", "", declareTools(many))),
  ]);
  expect(errors.slice(0, 3).map(({ text, sourceLines }) => [text, sourceLines?.[0].text])).toEqual([]);
});
