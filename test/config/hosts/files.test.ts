import { expect, test } from "vitest";
import { parseHostFile, withoutServer, withServer } from "../../../src/config/hosts/files.ts";

test.each([
  ['{"s": {"a": 1, /* x, */ "ours": {} /* y */, "b": 2}}', '{"s": {"a": 1, /* x, */  /* y */ "b": 2}}'],
  [
    '{"s": {\n  "a": 1, // of a\n  // above\n  "ours": {}\n  // below\n}}',
    '{"s": {\n  "a": 1 // of a\n  // above\n  // below\n}}',
  ],
  ['{"s": {\n  "ours": {},\n  // of b\n  "b": 2,\n}}', '{"s": {\n  // of b\n  "b": 2,\n}}'],
  ['{"s": {"ours": {},}}', '{"s": {}}'],
  ['{"s": {"ours": {}}, "t": 1}', '{"s": {}, "t": 1}'],
])("removing from %j keeps every comment and leaves no stray comma", (before, after) => {
  expect(withoutServer("a.json", before, "s", "ours")).toBe(after);
});

const TOML = `# top
[s.ours-too]
command = "x"

  [ s . "ours" ] # header
  # inside
  command = "old"

# of b
[b]
rows = [
  ["s"],
]

[s.ours.env]
A = "1"
`;

test("removing a TOML table takes its subtables, and keeps comment lines and tables of similar names", () => {
  expect(withoutServer("a.toml", TOML, "s", "ours")).toBe(
    '# top\n[s.ours-too]\ncommand = "x"\n\n  # inside\n# of b\n[b]\nrows = [\n  ["s"],\n]\n',
  );
});

test("updating a TOML table keeps its place, its variables and its comment lines", () => {
  expect(withServer("a.toml", TOML, "s", "ours", { command: "new", env: { B: "2" } })).toContain(
    '[s.ours]\ncommand = "new"\n\n[s.ours.env]\nA = "1"\nB = "2"\n\n  # inside\n# of b\n[b]',
  );
});

test("updating a JSON entry keeps the comments inside it", () => {
  const before = '{"s": {"ours": {\n  // why\n  "command": "old"\n}}}';
  expect(withServer("a.json", before, "s", "ours", { command: "new" })).toContain('// why\n  "command": "new"');
});

test("a command replaces a remote server's address and credentials", () => {
  const before = JSON.stringify({ s: { ours: { type: "http", httpUrl: "u", headers: { a: "b" }, theirs: 1 } } });
  const after = withServer("a.json", before, "s", "ours", { command: "new" });
  expect(JSON.parse(after).s.ours).toEqual({ theirs: 1, command: "new" });
});

test("a file with only a comment keeps it, and gets the entry", () => {
  const after = withServer("a.jsonc", "// mine", "s", "ours", { command: "new" });
  expect(after).toMatch(/^\/\/ mine\n/);
  expect(parseHostFile("a.jsonc", after)).toEqual({ s: { ours: { command: "new" } } });
});

test.each([
  ["a.json", '{"s": {"ours": {}}, "s": {"ours": {"a": 1}}}', "a key is repeated"],
  ["a.json", '{"s": []}', '"s" must be an object'],
  ["a.toml", '[s]\nours = { command = "old" }', "tables such as [s.ours]"],
  ["a.toml", 'text = """\n[s.ours]\n"""\n[s.ours]\ncommand = "old"', "cannot be edited safely"],
])("%s with %j is refused rather than edited wrongly", (file, text, why) => {
  expect(() => withServer(file, text, "s", "ours", { command: "new" })).toThrow(why);
  expect(() => withoutServer(file, text, "s", "ours")).toThrow(why);
});
