import * as fc from "fast-check";
import { expect, test } from "vitest";
import { parseStringified, valueOfText } from "../../src/schema/coerce.ts";
import { compileInline } from "../../src/schema/compile.ts";
import { object } from "../support/files.mjs";

const [STRING, NUMBER] = [{ type: "string" }, { type: "number" }];
const tagged = (kind, more) => ({ properties: { kind: { const: kind }, ...more } });
const UNION = { oneOf: [tagged("a", { n: NUMBER }), tagged("b")] };

test.each([
  [{ anyOf: [{ properties: { n: NUMBER } }, { type: "object" }] }, { n: "1" }],
  [{ anyOf: [{ properties: { n: NUMBER } }, { properties: { n: true } }] }, { n: "1" }],
  [UNION, { kind: "b", n: "1" }],
  [{ patternProperties: { "^n": STRING }, additionalProperties: NUMBER }, { n: "1" }],
  [{ properties: { n: { type: "str" } } }, { n: "1" }],
  [{ items: [NUMBER] }, [1, "2"]],
])("a string that the schema allows stays one: %j %j", (schema, value) => {
  expect(parseStringified(value, schema)).toBe(value);
});

test.each([
  [{ anyOf: [object({ n: NUMBER }), { type: "null" }] }, { n: "1" }, { n: 1 }],
  [UNION, { kind: "a", n: "1" }, { kind: "a", n: 1 }],
  [{ allOf: [{ properties: { n: {} } }, { properties: { n: NUMBER } }] }, { n: "1" }, { n: 1 }],
  [{ patternProperties: { "^n": NUMBER } }, { n: "1", s: "1" }, { n: 1, s: "1" }],
])("a string that the schema rules out is parsed: %j %j", (schema, value, wanted) => {
  expect(parseStringified(value, schema)).toEqual(wanted);
});

test.each([
  [STRING, "123", "123"],
  [STRING, '"quoted"', "quoted"],
  [NUMBER, "123", 123],
  [NUMBER, "many", undefined],
])("a result in text is read by its schema: %j %s", (schema, text, wanted) => {
  expect(valueOfText(text, schema)).toBe(wanted);
});

const key = fc.constantFrom("a", "b");
const leaf = fc.constantFrom("1", "null", "[1]", '{"a":"1"}', "true", "x", 1, null, true);
const few = (item) => fc.array(item, { minLength: 1, maxLength: 2 });
const containerOf = (item) => fc.oneof(few(item), fc.dictionary(key, item, { minKeys: 1, noNullPrototype: true }));

function schemas(depth) {
  const type = fc.constantFrom("string", "number", "array", "object", "null", "boolean");
  const simple = fc.oneof(fc.constant({}), fc.record({ type }), fc.record({ enum: few(leaf) }));
  if (depth === 0) return simple;
  const inner = fc.oneof(schemas(depth - 1), simple, fc.constant({ $ref: "#/$defs/shared" }));
  const fields = fc.dictionary(key, inner);
  const rule = fc.oneof(
    ...["anyOf", "oneOf", "allOf", "prefixItems"].map((keyword) => fc.record({ [keyword]: few(inner) })),
    ...["items", "additionalProperties", "not"].map((keyword) => fc.record({ [keyword]: inner })),
    fc.record({ properties: fields, required: fc.subarray(["a"]) }),
    fc.record({ patternProperties: fields }),
    fc.record({ if: inner, else: inner }),
  );
  return few(rule).map((rules) => Object.assign({}, ...rules));
}

test("coercion never changes a valid value", () => {
  let valid = 0;
  const values = fc.array(containerOf(fc.oneof(leaf, containerOf(leaf))), { minLength: 20, maxLength: 20 });
  fc.assert(
    fc.property(schemas(2), schemas(0), values, (body, shared, given) => {
      const schema = { ...body, $defs: { shared } };
      const { errorsIn } = compileInline(schema);
      for (const value of given.filter((each) => errorsIn(each) === undefined)) {
        valid++;
        expect(parseStringified(value, schema)).toBe(value);
      }
    }),
    { seed: 7, numRuns: 400 },
  );
  expect(valid).toBeGreaterThan(2000);
});
