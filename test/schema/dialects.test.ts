import { AjvJsonSchemaValidator as NewHost } from "@modelcontextprotocol/client/validators/ajv";
import { AjvJsonSchemaValidator as OldHost } from "@modelcontextprotocol/sdk/validation/ajv";
import { describe, expect, test } from "vitest";
import { listingOf } from "../../src/runners/as-tool.ts";
import { loadConfig } from "../../src/config/load.ts";
import { compileInline } from "../../src/schema/compile.ts";
import { detachedListing } from "../../src/serve/detach.ts";
import { configFile, COUNT, object } from "../support/files.mjs";

const draft = (number) => ({
  $schema:
    number < 10
      ? `http://json-schema.org/draft-0${number}/schema#`
      : `https://json-schema.org/draft/${number === 2019 ? "2019-09" : "2020-12"}/schema`,
});
const [STRING, NUMBER] = [{ type: "string" }, { type: "number" }];
const SHORT = { definitions: { s: STRING }, items: { $ref: "#/definitions/s", maxLength: 1 } };
const CENTS = { multipleOf: 0.01 };
const tree = (anchor, ref) => ({
  $id: "https://example.invalid/named",
  ...anchor,
  $ref: "tree",
  required: ["name"],
  $defs: { tree: { $id: "tree", ...anchor, properties: { kids: { items: ref } } } },
});
const TREES = [[{ name: 1, kids: [{ name: 2 }] }], [{ name: 1, kids: [{}] }]];

// A name, a schema, values that it takes, and values that it refuses.
const CASES = [
  ["draft-04's exclusive bounds", { ...draft(4), minimum: 0, exclusiveMinimum: true }, [1], [0]],
  ["an exclusive flag that is off", { maximum: 5, exclusiveMaximum: false }, [5], [6]],
  [
    "draft-04's ids",
    { ...draft(4), id: "urn:x:y", items: { $ref: "#s" }, definitions: { s: { id: "#s", ...STRING } } },
    [["a"]],
    [[1]],
  ],
  ["draft-06's tuples", { ...draft(6), items: [STRING], additionalItems: NUMBER }, [["a", 1]], [["a", "b"], [1]]],
  ["draft-07 ignores what is beside a $ref", { ...draft(7), ...SHORT }, [["long"]], [[1]]],
  ["2020-12 checks what is beside a $ref", { ...draft(2020), ...SHORT }, [["a"]], [["long"]]],
  ["a closed tuple", { prefixItems: [STRING], items: false }, [["a"]], [["a", 1]]],
  ["$recursiveRef", { ...draft(2019), ...tree({ $recursiveAnchor: true }, { $recursiveRef: "#" }) }, ...TREES],
  ["$dynamicRef", tree({ $dynamicAnchor: "node" }, { $dynamicRef: "#node" }), ...TREES],
  ["nullable with a type", { ...STRING, nullable: true }, [null, "a"], [1]],
  [
    "nullable with a reference",
    { nullable: true, allOf: [{ $ref: "#/$defs/s" }], $defs: { s: STRING } },
    [null, "a"],
    [1],
  ],
  ["Gemini's capitals", { type: "ARRAY", items: { type: "INTEGER" } }, [[1]], [[1.5]]],
  ["cents", CENTS, [19.99, 0.07, 1e21], [19.999, 1e-9]],
  ["cents under not", { not: { multipleOf: 0.1 } }, [0.35], [0.3]],
  ["cents under if", { if: CENTS, else: { maximum: 1 } }, [19.99], [19.999]],
  ["tuples under oneOf", { oneOf: [{ prefixItems: [STRING] }, { prefixItems: [NUMBER] }] }, [["a"], [1]], [[null]]],
  ["contains that needs no match", { contains: STRING, minContains: 0, maxContains: 1 }, [[1]], [["a", "b"]]],
  ["unevaluatedItems beside contains", { contains: STRING, unevaluatedItems: false }, [["a", "b"]], [["a", 1]]],
  [
    "2019's contains evaluates nothing",
    { ...draft(2019), contains: STRING, unevaluatedItems: { const: "a" } },
    [["a"]],
    [["b"]],
  ],
  [
    "unevaluatedProperties beside a lone if",
    { if: { properties: { a: STRING } }, unevaluatedProperties: false },
    [{ a: "x" }],
    [{ a: 1 }],
  ],
  [
    "a failed branch evaluates nothing",
    { anyOf: [{ properties: { a: STRING, b: true } }, { properties: { a: NUMBER } }], unevaluatedProperties: false },
    [{ a: "x", b: 1 }],
    [{ a: 1, b: 1 }],
  ],
  ["a field named constructor", { properties: { constructor: STRING } }, [{}], [{ constructor: 1 }]],
  ["a field named __proto__", object({ ["__proto__"]: STRING }), [{ ["__proto__"]: "a" }], [{ ["__proto__"]: 1 }]],
  ["keywords that only Ajv knows", { $async: true, formatMinimum: "x", ...STRING }, ["a"], [1]],
  ["a pattern for halves of surrogate pairs", { pattern: "^\\-[\\uD800-\\uDBFF]" }, ["-😀"], ["-a"]],
  ["a foreign pattern for names", { patternProperties: { "(?i)\\Ax\\-": NUMBER } }, [{ "X-a": 1 }], [{ "X-a": "" }]],
];

describe.each(CASES)("%s", (_name, schema, valid, invalid) => {
  const config = () =>
    loadConfig(
      configFile({ subagent: { toolName: "a", toolDescription: "d", outputSchema: schema, inputSchema: schema } }),
    );

  test("is judged as written", () => {
    const { errorsIn } = compileInline(schema);
    expect(valid.map(errorsIn)).toEqual(valid.map(() => undefined));
    expect(invalid.map(errorsIn)).toEqual(invalid.map(() => expect.stringContaining("must")));
  });

  test.each([
    ["1.x", OldHost],
    ["2.x", NewHost],
  ])("is listed so that a %s host takes every valid value", (_era, Host) => {
    const loaded = config();
    const listing = listingOf(loaded);
    const detached = detachedListing(loaded, listing, loaded.name);
    const errors = (listed, value) => new Host().getValidator(listed)(value).errorMessage;
    const wrapped = listing._meta["agent-tree/agent"].wrapped;
    for (const value of valid) {
      expect(errors(listing.outputSchema, wrapped ? { result: value } : value)).toBeUndefined();
      expect(errors(listing.inputSchema, { prompt: "p", data: value })).toBeUndefined();
      expect(errors(detached.outputSchema, { status: "done", runId: "r", result: value })).toBeUndefined();
    }
  });
});

test.each([
  { name: "n", strict: true, schema: COUNT },
  { type: "json_schema", json_schema: { name: "n", schema: COUNT } },
  { response_format: { type: "json_schema", json_schema: { name: "n", schema: COUNT } } },
  { text: { format: { type: "json_schema", name: "n", schema: COUNT } } },
  { type: "function", function: { name: "n", parameters: COUNT } },
  { name: "n", description: "d", input_schema: COUNT },
])("a provider's envelope is opened: %j", (envelope) => {
  expect(compileInline(envelope).json).toEqual(COUNT);
});

test.each([
  [{ name: "n", inputSchema: COUNT, outputSchema: COUNT }, /both "inputSchema" and "outputSchema"/],
  [{ openapi: "3.0.3", paths: {} }, /OpenAPI document.*components\/schemas/],
  [{ enum: [] }, /no value can match/],
  [{ multipleOf: 0 }, /greater than 0/],
  [{ minimum: "1" }, /minimum.*number/],
  [{ properties: { a: null } }, /properties\/a is not a schema/],
  [{ $ref: "#/title", title: "t" }, /does not point to a schema/],
  [{ pattern: "a++" }, /possessive/],
  [{ pattern: "(?>a)" }, /atomic/],
  [{ pattern: "[a-z&&[^b]]" }, /&&/],
  [{ pattern: "[a-z[0-9]]" }, /within a class/],
  [{ pattern: "[a-z-[aeiou]]" }, /within a class/],
  [{ pattern: "\\Ga" }, /no \\G/],
  [{ pattern: "(a" }, /"\(a" cannot be used: Unterminated group/],
])("the load says why %j cannot work", (schema, message) => {
  expect(() => compileInline(schema)).toThrow(message);
});

test.each([
  [{ ...draft(7), ...SHORT }, /ignores maxLength beside \$ref/],
  [{ properties: { a: "string" } }, /properties\/a is not a schema/],
])("a rule that checks nothing gives a warning: %j", (schema, warning) => {
  expect(compileInline(schema).warnings).toEqual([expect.stringMatching(warning)]);
});

test("references that lead in a circle fail the check, and say so", () => {
  expect(compileInline({ allOf: [{ $ref: "#" }] }).errorsIn(1)).toContain("lead in a circle");
});

test.each([
  ["\\A[a-z]+\\Z", "abc", "AabcZ"],
  ["^(?P<c>\\w)(?P=c)$", "aa", "ab"],
  ["^a{,2}\\z", "aa", "aaa"],
  ["^[[:alpha:]_][[:digit:][:punct:]]$", "_]", "a:]"],
  ["(?i)^é[a-f-]x$", "ÉFX", "ÉGX"],
  ["(?i)^[^a]$", "b", "A"],
  ["^(?i:a)b$", "Ab", "AB"],
  ["^(a(?i)b)c$", "aBc", "aBC"],
  ["(?s)^a.b$", "a\nb", "ab"],
  ["(?m)^b$", "a\nb\nc", "ab"],
  ["(?x) ^ a\\ b [ ] # it's [a note\n c $", "a b c", "abc"],
  ["^\\Qa.b\\E(?#note)\\h\\x{41}$", "a.b\tA", "axb A"],
  ["^\\p{Alnum}\\pL\\p{Greek}\\p{IsLatin}$", "1éλa", "1éaa"],
  ["^[\\w-.]+\\@\\_{x}]$", "a-.@_{x}]", "a,@_{x}]"],
  ["^[]a]\\-$", "]-", "b-"],
  ["^\\p{L}\\-.$", "é-😀", "p{L}-a"],
])("the pattern %j takes %j and refuses %j", (pattern, valid, invalid) => {
  const { json, errorsIn } = compileInline({ pattern });
  expect(errorsIn(valid)).toBeUndefined();
  expect(errorsIn(invalid)).toContain("must match pattern");
  expect(valid).toMatch(new RegExp(json.pattern, "u"));
});
