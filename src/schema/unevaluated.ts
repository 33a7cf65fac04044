import { isObject, type JsonObject, listOr, objectOr } from "../base/json.ts";

/** The part of the validator that `unevaluatedKeys` needs. */
export interface Judge {
  passes(schema: unknown, value: unknown): boolean;
  matches(pattern: string, name: string): boolean;
  targetOf(schema: JsonObject): unknown;
}

/**
 * The keys of an object, or the indexes of an array, that `schema` leaves to its `unevaluatedProperties` or
 * `unevaluatedItems`. Ajv's own account of them is wrong beside `contains`, `if` and nested unions.
 */
export function unevaluatedKeys(schema: JsonObject, value: JsonObject | unknown[], judge: Judge): string[] {
  const applied = [...appliedTo(schema, value, judge, new Set())];
  const catchAll = Array.isArray(value) ? "unevaluatedItems" : "unevaluatedProperties";
  if (applied.some((node) => node !== schema && catchAll in node)) return [];
  const evaluates = Array.isArray(value)
    ? (node: JsonObject, key: string) =>
        "items" in node ||
        Number(key) < listOr(node.prefixItems).length ||
        ("contains" in node && judge.passes(node.contains, value[Number(key)]))
    : (node: JsonObject, key: string) =>
        "additionalProperties" in node ||
        Object.hasOwn(objectOr(node.properties), key) ||
        Object.keys(objectOr(node.patternProperties)).some((pattern) => judge.matches(pattern, key));
  return Object.keys(value).filter((key) => !applied.some((node) => evaluates(node, key)));
}

/** The subschemas that apply to `value`. One in `allOf` counts even if it fails, which makes for clearer errors. */
function appliedTo(schema: unknown, value: unknown, judge: Judge, found: Set<JsonObject>): Set<JsonObject> {
  if (!isObject(schema) || found.has(schema)) return found;
  found.add(schema);
  const inner = [
    judge.targetOf(schema),
    ...listOr(schema.allOf),
    ...[...listOr(schema.anyOf), ...listOr(schema.oneOf)].filter((option) => judge.passes(option, value)),
    ...("if" in schema ? (judge.passes(schema.if, value) ? [schema.if, schema.then] : [schema.else]) : []),
    ...Object.entries(objectOr(schema.dependentSchemas)).flatMap(([name, rule]) =>
      isObject(value) && Object.hasOwn(value, name) ? [rule] : [],
    ),
  ];
  for (const each of inner) appliedTo(each, value, judge, found);
  return found;
}
