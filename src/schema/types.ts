import { isObject, type JsonObject, listOr } from "../base/json.ts";
import { isNumber } from "../base/numbers.ts";
import { targetOf } from "./walk.ts";

const ALL_TYPES = new Set(["string", "number", "boolean", "null", "array", "object"]);
const allowed = new WeakMap<JsonObject, Set<string>>();

export const typeOf = (value: unknown): string =>
  value === null ? "null" : Array.isArray(value) ? "array" : isNumber(value) ? "number" : typeof value;

/** The JSON types that a schema does not rule out. */
export function typesOf(schema: unknown, root: JsonObject): Set<string> {
  if (!isObject(schema)) return schema === false ? new Set() : ALL_TYPES;
  const known = allowed.get(schema);
  if (known) return known;
  // Set first, so that a schema that refers to itself ends the recursion with "any type".
  allowed.set(schema, ALL_TYPES);
  const of = (inner: unknown) => [...typesOf(inner, root)];
  const named = [schema.type].flat().map((type) => String(type).toLowerCase().replace("integer", "number"));
  const limits = [
    // A name that we do not know, such as "str", rules out nothing.
    named.every((type) => ALL_TYPES.has(type)) && named,
    "const" in schema && [typeOf(schema.const)],
    Array.isArray(schema.enum) && schema.enum.map(typeOf),
    ...[targetOf(schema, root), ...listOr(schema.allOf)].map(of),
    ...[schema.anyOf, schema.oneOf].map((options) => Array.isArray(options) && options.flatMap(of)),
  ];
  const types = new Set([...ALL_TYPES].filter((type) => limits.every((limit) => !limit || limit.includes(type))));
  if (schema.nullable === true) types.add("null");
  allowed.set(schema, types);
  return types;
}
