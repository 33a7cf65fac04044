import { isObject, type JsonObject, listOr, mapValues, objectOr } from "../base/json.ts";
import { compare, ExactNumber } from "../base/numbers.ts";
import { KEYWORDS } from "./lint.ts";
import { compiles } from "./patterns.ts";
import { BOUNDS, mapSubschemas, rewrite, subschemasOf, targetOf, without, withRule } from "./walk.ts";

// A host checks a result against the listed schema with a stock Ajv: for draft-07 in the SDK's 1.x, whatever the
// schema says, and for 2020-12 in 2.x. A valid answer that it refuses is lost, so a rule that either might misjudge is
// left out of the listing. We still check it ourselves.

/**
 * Keywords that draft-07 ignores. That only makes a host accept more, except under a keyword such as `not` or `oneOf`.
 */
const NEWER = ["prefixItems", "dependentRequired", "dependentSchemas", "minContains", "maxContains"];
/** Not JSON Schema keywords, but Ajv gives them meanings of its own. */
const FOREIGN = ["id", "$async", "formatMinimum", "formatMaximum", "formatExclusiveMinimum", "formatExclusiveMaximum"];

/** Loosens a bundled schema so that every host can compile it, and accepts every value that the original accepts. */
export function forHosts(root: JsonObject): JsonObject {
  /** Whether every host reaches our verdict on this schema, for valid and invalid values alike. */
  function isAgreed(schema: unknown, seen = new Set<unknown>()): boolean {
    if (!isObject(schema) || seen.has(schema)) return true;
    seen.add(schema);
    return (
      misjudgedIn(schema).length === 0 &&
      !NEWER.some((keyword) => keyword in schema) &&
      !listOr(schema.required).some(isInherited) &&
      ![schema.const, schema.enum, ...BOUNDS.map((bound) => schema[bound])].some(holdsExactNumber) &&
      [targetOf(schema, root), ...subschemasOf(without(schema, "$defs"))].every((inner) => isAgreed(inner, seen))
    );
  }

  function loosen(schema: JsonObject): JsonObject {
    const misjudged = misjudgedIn(schema);
    const unknown = Object.keys(schema).filter((key) => !KEYWORDS.has(key) && isObject(schema[key]));
    const loosened = mapSubschemas(schema, loosen);
    let next = without(loosened, ...misjudged, ...unknown, ...FOREIGN);
    if (misjudged.includes("properties")) {
      next.properties = mapValues(objectOr(loosened.properties), (field, name) => (isInherited(name) ? {} : field));
    }
    if (misjudged.includes("items") && loosened.items === false) {
      next.maxItems = Math.min(listOr(schema.prefixItems).length, Number(schema.maxItems ?? Infinity));
    }
    if (!isAgreed(schema.not)) delete next.not;
    if (!isAgreed(schema.contains)) delete next.maxContains;
    if (!isAgreed(schema.if)) next = without(next, "if", "then", "else");
    if (listOr(schema.oneOf).some((option) => !isAgreed(option))) {
      const anyOf = next.oneOf;
      next = "anyOf" in next ? withRule(without(next, "oneOf"), { anyOf }) : { ...without(next, "oneOf"), anyOf };
    }
    return plainBounds(next);
  }

  return loosen(root);
}

/** The keywords of one schema for which some host may refuse a valid value, or fail to compile. */
function misjudgedIn(schema: JsonObject): string[] {
  const { multipleOf, pattern, prefixItems, items = true, minContains } = schema;
  const names = (keyword: string) => Object.keys(objectOr(schema[keyword]));
  const reasons: [applies: boolean, ...keywords: string[]][] = [
    [true, "unevaluatedItems", "unevaluatedProperties"],
    // Hosts divide in floating point, where 19.99 is not a multiple of 0.01.
    [!Number.isSafeInteger(multipleOf), "multipleOf"],
    // To draft-07, `items` covers the prefix too, and `contains` always needs one match.
    [prefixItems !== undefined && items !== true, "items"],
    [minContains === 0, "contains", "minContains", "maxContains"],
    [typeof pattern === "string" && !compiles(pattern), "pattern"],
    [names("patternProperties").some((each) => !compiles(each)), "patternProperties", "additionalProperties"],
    // Ajv thinks that every object has `constructor` and `toString`, and it ignores a property named `__proto__`.
    [names("properties").some(isInherited), "properties"],
    [names("properties").includes("__proto__"), "additionalProperties"],
    [names("dependentRequired").some(isInherited), "dependentRequired"],
    [names("dependentSchemas").some(isInherited), "dependentSchemas"],
  ];
  return reasons.flatMap(([applies, ...keywords]) => (applies ? keywords.filter((keyword) => keyword in schema) : []));
}

const isInherited = (name: unknown): boolean => String(name) in Object.prototype;

const holdsExactNumber = (value: unknown): boolean =>
  value instanceof ExactNumber ||
  (typeof value === "object" && value !== null && Object.values(value).some(holdsExactNumber));

const LIMITS = [...BOUNDS, "multipleOf", "maxLength", "maxItems", "maxProperties", "maxContains"];

/**
 * Rounds limits that a double cannot hold, such as `maximum: 9223372036854775807`, outwards so that nothing is refused.
 */
function plainBounds(node: JsonObject): JsonObject {
  const exact = LIMITS.filter((keyword) => node[keyword] instanceof ExactNumber);
  const next = without(node, ...exact);
  for (const keyword of exact) {
    const limit = node[keyword] as ExactNumber;
    const outward = /inimum/.test(keyword) ? -1 : 1;
    let double = Number(limit);
    if (compare(double, limit) * outward < 0) double += outward * Math.abs(double) * Number.EPSILON;
    if (keyword !== "multipleOf" && Number.isFinite(double)) next[keyword.replace("exclusiveM", "m")] ??= double;
  }
  return next;
}

/** Rounds such limits throughout a server's or a client's schema, which is passed on and cached as plain JSON. */
export const withPlainBounds = (schema: JsonObject): JsonObject =>
  ExactNumber.anyCreated && holdsExactNumber(schema) ? rewrite(schema, plainBounds) : schema;
