import { Ajv2020 } from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { listingOf } from "../../src/runners/as-tool.ts";
import { loadConfig } from "../../src/config/load.ts";
import { parseStringified } from "../../src/schema/coerce.ts";
import { configFile, object } from "../support/files.mjs";

const withSchema = (schema, files = {}) =>
  loadConfig(
    configFile(
      { subagent: { toolName: "a", toolDescription: "d", outputSchemaPath: "s/main.json" } },
      { "s/main.json": schema, ...files },
    ),
  );

test("a draft-07 schema over several files is advertised as self-contained 2020-12", () => {
  const config = withSchema(
    {
      $schema: "http://json-schema.org/draft-07/schema#",
      $id: "https://example.invalid/main.json",
      ...object({
        pair: { $ref: "#/definitions/pair" },
        who: { $ref: "sub/person.json" },
        $ref: { const: { $ref: "data" } },
      }),
      definitions: { pair: { type: "array", items: [{ type: "string" }, { type: "number" }], additionalItems: false } },
    },
    {
      "s/sub/person.json": {
        type: "object",
        properties: { mail: { $ref: "../common.yaml#/definitions/pair" }, boss: { $ref: "#" } },
        dependencies: { boss: ["mail"] },
      },
      "s/common.yaml": "definitions: {pair: {type: string, format: email}}",
    },
  );
  const advertised = listingOf(config).outputSchema;
  expect(JSON.stringify(advertised)).not.toMatch(/draft-07|definitions|\.json|\$id/);
  const validate = new Ajv2020({ strict: false, formats: { email: /@/ } }).compile(advertised);
  const good = { pair: ["a", 1], who: { mail: "a@b.co", boss: {} }, $ref: { $ref: "data" } };
  const values = [
    good,
    { ...good, pair: ["a", 1, 2] },
    { ...good, who: { boss: {} } },
    { ...good, who: { mail: "no" } },
  ];
  expect(values.filter((value) => validate(value))).toEqual([good]);
  expect(values.filter((value) => config.output.check(value).ok)).toEqual([good]);
});

test("a recursive root that is not an object still refers to itself once wrapped", () => {
  const { outputSchema } = listingOf(
    withSchema({ type: "array", items: { anyOf: [{ type: "number" }, { $ref: "#" }] } }),
  );
  const validate = new Ajv2020().compile(outputSchema);
  const [good, bad] = [{ result: [1, [2, [3]]] }, { result: [{ result: [] }] }];
  expect([good, bad].filter((value) => validate(value))).toEqual([good]);
});

test("a root that only refers to an object is not wrapped", () => {
  const { outputSchema } = listingOf(
    withSchema({ $ref: "#/$defs/a", $defs: { a: object({ n: { type: "number" } }) } }),
  );
  expect(Object.keys(outputSchema.properties)).toEqual(["n"]);
});

test.each([
  [{ $ref: "#/nowhere" }, /points to nothing/],
  [{ $ref: "https://example.invalid/x.json" }, /is not fetched/],
  [{ $ref: "gone.json" }, /gone.json does not exist/],
])("a reference that leads nowhere is a config mistake: %j", (schema, message) => {
  expect(() => withSchema(schema)).toThrow(message);
});

test.each([
  [{ type: "array" }, "[1,2]", [1, 2]],
  [{ type: ["array", "string"] }, "[1,2]", "[1,2]"],
  [{}, "[1,2]", "[1,2]"],
  [{ anyOf: [{ type: "number" }, { type: "null" }] }, "3", 3],
  [{ anyOf: [{ type: "number" }, { enum: ["3"] }] }, "3", "3"],
  [
    { type: "array", items: object({ s: { type: "string" }, n: { type: "number" } }) },
    '[{"s":"1","n":"1"}]',
    [{ s: "1", n: 1 }],
  ],
  [{ type: "array" }, "[1,", "[1,"],
])("text is parsed only where the schema rules out a string: %j %s", (schema, given, wanted) => {
  expect(parseStringified({ v: given }, object({ v: schema }))).toEqual({ v: wanted });
});
