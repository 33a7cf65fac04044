import { CAPS } from "../base/caps.ts";
import { isObject, type JsonObject, listOr, mapValues, nestsDeeperThan, objectOr, tryParse } from "../base/json.ts";
import { targetOf } from "./walk.ts";

/** Models and hosts send `"[1,2]"` where `[1,2]` is due. Parses such text, only where the schema rules out a string. */
export function parseStringified(value: unknown, root: JsonObject): unknown {
  /** The schemas that can describe one value, with references and combinators opened. */
  function open(schema: unknown, seen = new Set<unknown>()): JsonObject[] {
    if (!isObject(schema) || seen.has(schema)) return [];
    seen.add(schema);
    const inner = [targetOf(schema, root), ...listOr(schema.allOf), ...listOr(schema.anyOf), ...listOr(schema.oneOf)];
    return [schema, ...inner.flatMap((each) => open(each, seen))];
  }

  const allowsString = (schema: unknown) => typesOf(schema, root).has("string");

  function visit(given: unknown, schemas: unknown[]): unknown {
    const described = schemas.filter(isObject);
    if (described.length === 0) return given;
    const item = typeof given === "string" && !described.some(allowsString) ? parsed(given) : given;
    if (typeof item !== "object" || item === null) return item;
    const seen = new Set<unknown>();
    const shapes = described.flatMap((schema) => open(schema, seen));
    if (Array.isArray(item)) {
      return item.map((element, at) =>
        visit(
          element,
          shapes.map((shape) => elementOf(shape, at)),
        ),
      );
    }
    return mapValues(item as JsonObject, (field, name) =>
      visit(
        field,
        shapes.map((shape) => fieldOf(shape, name)),
      ),
    );
  }

  return visit(value, [root]);
}

function parsed(text: string): unknown {
  const value = tryParse(text);
  return value === undefined || typeof value === "string" || nestsDeeperThan(value, CAPS.nesting) ? text : value;
}

const elementOf = (shape: JsonObject, at: number): unknown =>
  listOr(shape.prefixItems)[at] ?? (Array.isArray(shape.items) ? shape.items[at] : shape.items);

const fieldOf = (shape: JsonObject, name: string): unknown =>
  objectOr(shape.properties)[name] ?? (shape.patternProperties ? undefined : shape.additionalProperties);

const ALL_TYPES = new Set(["string", "number", "boolean", "null", "array", "object"]);
const allowed = new WeakMap<JsonObject, Set<string>>();

export const typeOf = (value: unknown): string =>
  value === null ? "null" : Array.isArray(value) ? "array" : typeof value;

/** The JSON types that a schema does not rule out. */
export function typesOf(schema: unknown, root: JsonObject): Set<string> {
  if (!isObject(schema)) return schema === false ? new Set() : ALL_TYPES;
  const known = allowed.get(schema);
  if (known) return known;
  // What a schema that refers to itself sees.
  allowed.set(schema, ALL_TYPES);
  const of = (inner: unknown) => [...typesOf(inner, root)];
  const limits = [
    schema.type !== undefined &&
      [schema.type, schema.nullable ? "null" : []].flat().map((type) => (type === "integer" ? "number" : type)),
    "const" in schema && [typeOf(schema.const)],
    Array.isArray(schema.enum) && schema.enum.map(typeOf),
    ...[targetOf(schema, root), ...listOr(schema.allOf)].map(of),
    ...[schema.anyOf, schema.oneOf].map((options) => Array.isArray(options) && options.flatMap(of)),
  ];
  const types = new Set([...ALL_TYPES].filter((type) => limits.every((limit) => !limit || limit.includes(type))));
  allowed.set(schema, types);
  return types;
}
