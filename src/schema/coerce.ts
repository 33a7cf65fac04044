import { CAPS } from "../base/caps.ts";
import { tryParseExact } from "../base/exact-json.ts";
import { isObject, type JsonObject, listOr, nestsDeeperThan, objectOr } from "../base/json.ts";
import { ExactNumber, isIntegerText } from "../base/numbers.ts";
import { mayMatch } from "./patterns.ts";
import { typeOf, typesOf } from "./types.ts";
import { targetOf } from "./walk.ts";

const LOOKS_LIKE_JSON = /^\s*(?:[-\d[{]|true|false|null)/;

/**
 * Models and hosts send `"[1,2]"` where the schema wants `[1,2]`. This parses such text, but only where the schema
 * rules out a string. It also turns an id past 2^53 into a string where only a string is allowed. A valid value is
 * returned unchanged. A quoted id past 2^53 is parsed only if `readerIsExact`: a server written in JavaScript would
 * round the number, and act on another record.
 */
export function parseStringified(value: unknown, root: JsonObject, readerIsExact = false): unknown {
  return convertBySchema(value, root, (given, types) => converted(given, types, readerIsExact));
}

/**
 * For a program's call: sends a BigInt as a string wherever the schema allows one, since no server can round a string.
 */
export const quoteIds = (args: JsonObject, root: JsonObject): JsonObject =>
  objectOr(
    convertBySchema(args, root, (given, types) =>
      given instanceof ExactNumber && isIntegerText(given.text) && types.has("string") && !types.has("object")
        ? given.text
        : given,
    ),
  );

function convertBySchema(
  value: unknown,
  root: JsonObject,
  convert: (given: string | ExactNumber, types: Set<string>) => unknown,
): unknown {
  /** `describe` gives the value's schema. Most values hold nothing to parse, so it is worked out only on demand. */
  function visit(given: unknown, describe: () => unknown, depth: number): unknown {
    const mayChange = given instanceof ExactNumber || (typeof given === "string" && LOOKS_LIKE_JSON.test(given));
    const item = mayChange ? convert(given, typesOf(describe(), root)) : given;
    if ((!isObject(item) && !Array.isArray(item)) || depth > CAPS.nesting) return item;
    const entries = Object.entries(item);
    const visited = entries.map(([key, inner]): [string, unknown] => {
      let schema: unknown;
      return [key, visit(inner, () => (schema ??= schemaOfMember(describe(), item, key, root)), depth + 1)];
    });
    if (visited.every(([, inner], at) => Object.is(inner, entries[at]?.[1]))) return item;
    return Array.isArray(item) ? visited.map(([, inner]) => inner) : Object.fromEntries(visited);
  }
  return visit(value, () => root, 0);
}

function converted(given: string | ExactNumber, types: Set<string>, readerIsExact: boolean): unknown {
  if (types.has(typeOf(given))) return given;
  if (typeof given !== "string") return types.has("string") ? given.text : given;
  const value = tryParseExact(given);
  if (value instanceof ExactNumber && !readerIsExact) return given;
  return types.has(typeOf(value)) && !nestsDeeperThan(value, CAPS.nesting) ? value : given;
}

/**
 * Reads a typed value from a result that is only text. Returns undefined if it is not JSON and no string is allowed.
 */
export function valueOfText(text: string, schema: JsonObject): unknown {
  const [value, types] = [tryParseExact(text), typesOf(schema, schema)];
  if (!types.has("string") || types.has(typeOf(value))) return value;
  return text;
}

/** A schema for `container[key]`. It may allow more than `schema` really does there, but never less. */
function schemaOfMember(schema: unknown, container: JsonObject | unknown[], key: string, root: JsonObject): unknown {
  const known = new Map<unknown, unknown>();
  function member(node: unknown): unknown {
    if (!isObject(node)) return node !== false;
    if (known.has(node)) return known.get(node);
    known.set(node, true);
    const choices = [node.anyOf, node.oneOf].filter(Array.isArray).map((options: unknown[]) => {
      const possible = options.filter((option) => couldHold(option, container, root));
      return joined("anyOf", possible.map(member));
    });
    const own = Array.isArray(container) ? elementOf(node, Number(key)) : fieldOf(node, key);
    known.set(node, joined("allOf", [own, ...[targetOf(node, root), ...listOr(node.allOf)].map(member), ...choices]));
    return known.get(node);
  }
  return member(schema);
}

function joined(keyword: "allOf" | "anyOf", schemas: unknown[]): unknown {
  const neutral = keyword === "allOf";
  const parts = [...new Set(schemas.map((schema) => schema ?? true))].filter((schema) => schema !== neutral);
  return parts.length > 1 ? { [keyword]: parts } : (parts[0] ?? neutral);
}

/** False if a branch of a union is plainly not the one meant: by its type, a missing field or a tag such as `kind`. */
function couldHold(option: unknown, container: JsonObject | unknown[], root: JsonObject): boolean {
  if (!typesOf(option, root).has(typeOf(container))) return false;
  if (Array.isArray(container) || !isObject(option)) return true;
  return [option, objectOr(targetOf(option, root))].every(
    ({ required, properties }) =>
      listOr(required).every((name) => Object.hasOwn(container, String(name))) &&
      Object.entries(objectOr(properties)).every(([name, field]) => {
        const tags = isObject(field) && "const" in field ? [field.const] : objectOr(field).enum;
        const isTag = Array.isArray(tags) && tags.every((tag) => typeof tag === "string");
        return !isTag || typeof container[name] !== "string" || tags.includes(container[name]);
      }),
  );
}

function elementOf({ prefixItems, items, additionalItems }: JsonObject, at: number): unknown {
  return listOr(prefixItems)[at] ?? (Array.isArray(items) ? (items[at] ?? additionalItems) : items);
}

function fieldOf({ properties, patternProperties, additionalProperties }: JsonObject, name: string): unknown {
  if (isObject(properties) && Object.hasOwn(properties, name)) return properties[name];
  const matching = Object.entries(objectOr(patternProperties)).flatMap(([pattern, schema]) => {
    const matches = mayMatch(pattern, name);
    return matches === false ? [] : [matches ? schema : true];
  });
  return matching.length > 0 ? joined("allOf", matching) : additionalProperties;
}
