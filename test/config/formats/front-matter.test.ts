import * as fc from "fast-check";
import { expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { readFrontMatter } from "../../../src/config/formats/front-matter.ts";

const read = (text) => readFrontMatter(text, "a.md");
const fieldsOf = (text) => read(`---\n${text}\n---\nBody.`)?.fields;
const CLEAN = "---\nname: a\ntools: Read\n---\nBody.\n";

test.each([
  ["a byte-order mark", `\uFEFF${CLEAN}`],
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["blank lines first", `\n\n${CLEAN}`],
  ["a comment first", `<!--\nGenerated.\n-->\n${CLEAN}`],
  ["a title first", `# Helper\n${CLEAN}`],
  ["a fence around it", `\`\`\`\`chatagent\n${CLEAN}\`\`\`\`\n`],
  ["spaces at the ends of lines", CLEAN.replaceAll("\n", "  \n")],
  ["every line indented", CLEAN.replace(/^(?=.)/gm, "  ")],
  ["no space after a colon", CLEAN.replace(": Read", ":Read")],
  ["a key indented by mistake", CLEAN.replace("tools", "\ttools")],
  ["an invisible mark before a key", CLEAN.replace("tools", "\u200Btools")],
  ["colour codes", CLEAN.replace(/^(?:---|tools)/gm, "\u001B[1m$&\u001B[0m")],
  ["an equals sign for a colon", CLEAN.replace("tools:", "tools =")],
  ["two blocks", "---\nname: a\n---\n\n---\nname: b\ntools: Read\n---\nBody."],
])("a file with %s reads like a clean one", (_what, text) => {
  expect(read(text)).toMatchObject({ fields: { name: "a", tools: "Read" }, body: "Body." });
});

test.each([
  "Use it when: a test fails",
  "Examples:\\n<example>\\nuser: 'hi'\\n</example>",
  'Helps. Examples:\n<example>\nContext: a bug\nuser: "Fix it"\nassistant: "Yes"\n</example>',
  "Helps.\n<example>\nuser: never closed",
  "Fixes: issue #12",
  '"Quoted" and then more',
  '"Never closed',
  "[Draft] Helps",
  "*Bold* start",
  "`code` first",
])("the description %j is kept whole, and so is the key after it", (description) => {
  expect(fieldsOf(`description: ${description}\ntools: Read`)).toEqual({ description, tools: "Read" });
});

test("a rule inside a description does not end the front matter", () => {
  expect(fieldsOf("description: |\n  One\n  ---\n  Two\ntools: []")).toEqual({
    description: "One\n---\nTwo\n",
    tools: [],
  });
});

test("a mapping with tabs and unquoted patterns keeps its rules", () => {
  expect(fieldsOf("permission:\n\tedit: deny\n\tbash:\n\t\t*: ask\n\t\tgit *: allow")).toEqual({
    permission: { edit: "deny", bash: { "*": "ask", "git *": "allow" } },
  });
});

test("an alias finds its anchor under another key", () => {
  expect(fieldsOf("x: &few [Read]\ntools: *few")?.tools).toEqual(["Read"]);
});

test.each(["# Title\n\nText.", "---\nname: never closed", "# Title\n\n---\nNote: prose\n---\n", "---\nProse.\n---\n"])(
  "%j has no front matter",
  (text) => expect(read(text)).toBeUndefined(),
);

const RUNS = { seed: 7, numRuns: 300 };
const piece = fc.constantFrom(
  ..."ab1é :#'\"[]{}*&|>-,\n\\".split(""),
  "true",
  "null",
  ": ",
  "- ",
  "<example>",
  "user: ",
);
const text = fc.string({ unit: piece, maxLength: 8 });

test("valid YAML is read as YAML", () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      text,
      fc.constantFrom(true, null, 0, 1.5, -2),
      fc.array(tie("value"), { maxLength: 3 }),
      fc.dictionary(fc.constantFrom("a", "b c", "*", "git *", "x:y"), tie("value"), { noNullPrototype: true }),
    ),
  }));
  const fields = fc.dictionary(fc.constantFrom("name", "description", "tools"), value, {
    minKeys: 1,
    noNullPrototype: true,
  });
  const style = fc.record({ indentSeq: fc.boolean(), indent: fc.constantFrom(2, 4), singleQuote: fc.boolean() });
  fc.assert(
    fc.property(fields, style, (given, options) => {
      const written = stringify(given, options);
      expect(read(`---\n${written}---\n`)?.fields).toEqual(parse(written));
    }),
    RUNS,
  );
});

test("no text in other keys loses the tools", () => {
  fc.assert(
    fc.property(text, text, (before, after) => {
      fc.pre(!`${before} ${after}`.includes("---"));
      expect(fieldsOf(`description: ${before}\ntools: Read\nmodel: ${after}`)?.tools).toBe("Read");
    }),
    RUNS,
  );
});

test("prose in a description that begins like one of our keys stays in it", () => {
  expect(fieldsOf("description: Reviews.\n  Use it for\n  limits: rate limits and quotas")).toEqual({
    description: expect.stringContaining("rate limits"),
  });
});
