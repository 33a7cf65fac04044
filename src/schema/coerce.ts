import { CAPS } from "../base/caps.ts";
import { isObject, type JsonObject, listOr, mapValues, nestsDeeperThan, objectOr, tryParse } from "../base/json.ts";
import { follow } from "./walk.ts";

/** Models and hosts send `"[1,2]"` where `[1,2]` is due. Parses such text, only where the schema rules out a string. */
export function parseStringified(value: unknown, root: JsonObject): unknown {
  /** The schemas that can describe one value, with references and combinators opened. */
  function open(schema: unknown, seen = new Set<unknown>()): JsonObject[] {
    if (!isObject(schema) || seen.has(schema)) return [];
    seen.add(schema);
    const inner = [target(schema), ...listOr(schema.allOf), ...listOr(schema.anyOf), ...listOr(schema.oneOf)];
    return [schema, ...inner.flatMap((each) => open(each, seen))];
  }

  const target = (schema: JsonObject) => (typeof schema.$ref === "string" ? follow(root, schema.$ref) : undefined);

  const verdicts = new Map<unknown, boolean>();
  function allowsString(schema: unknown): boolean {
    if (!isObject(schema)) return schema !== false;
    if (verdicts.has(schema)) return verdicts.get(schema) === true;
    verdicts.set(schema, true);
    const allows =
      (schema.type === undefined || [schema.type].flat().includes("string")) &&
      (!("const" in schema) || typeof schema.const === "string") &&
      (!Array.isArray(schema.enum) || schema.enum.some((option) => typeof option === "string")) &&
      [target(schema), ...listOr(schema.allOf)].every(allowsString) &&
      [schema.anyOf, schema.oneOf].every((options) => !Array.isArray(options) || options.some(allowsString));
    verdicts.set(schema, allows);
    return allows;
  }

  function visit(given: unknown, schemas: unknown[]): unknown {
    const described = schemas.filter(isObject);
    if (described.length === 0) return given;
    const item = typeof given === "string" && !described.some(allowsString) ? parsed(given) : given;
    if (typeof item !== "object" || item === null) return item;
    const seen = new Set<unknown>();
    const shapes = described.flatMap((schema) => open(schema, seen));
    if (Array.isArray(item))
      return item.map((element, at) =>
        visit(
          element,
          shapes.map((shape) => elementOf(shape, at)),
        ),
      );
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
