import { isObject, type JsonObject, objectOr } from "../base/json.ts";
import { CHECKING, TYPES, without } from "./walk.ts";

/** 3, 4, 6, 7, 2019 or 2020. Undefined if the schema names no draft that we know. */
export function draftOf({ $schema }: JsonObject): number | undefined {
  const number = /draft[-/](\d+)/.exec(String($schema))?.[1];
  return number === undefined ? undefined : Number(number);
}

const ENVELOPES = ["response_format", "text", "output_config", "output_format", "format", "json_schema", "function"];
const HOLDERS = ["schema", "parameters", "parametersJsonSchema", "input_schema", "inputSchema", "outputSchema"];

/**
 * Unwraps a schema from a provider's format, such as `{name, schema}`. Read as a schema, that would accept anything.
 */
export function outOfEnvelope(given: JsonObject): JsonObject {
  const checks = Object.entries(given).some(([keyword, value]) => {
    if (keyword === "type") return value !== "json_schema" && value !== "function";
    return keyword === "format" ? !isObject(value) : CHECKING.has(keyword);
  });
  if (checks) return given;
  if (typeof (given.openapi ?? given.swagger) === "string") {
    throw new Error(
      'it is an OpenAPI document. Name one of its schemas, as in {$ref: "api.yaml#/components/schemas/Pet"}.',
    );
  }
  const held = HOLDERS.filter((key) => isObject(given[key]));
  if (held.length > 1) throw new Error(`it holds both "${held[0]}" and "${held[1]}". Give the one that you mean.`);
  if (held[0]) return objectOr(given[held[0]]);
  // These names could also be fields that were left outside "properties", so they count only if a schema is inside.
  const inner = ENVELOPES.map((key) => given[key]).find(isObject);
  const found = inner && outOfEnvelope(inner);
  return found && found !== inner ? found : given;
}

/** Translates one schema from an earlier draft or from OpenAPI into 2020-12. Its subschemas are left alone. */
export function modernize(node: JsonObject): JsonObject {
  const next = without(node, "additionalItems", "dependencies", "nullable", "x-nullable");
  if (Array.isArray(node.items)) {
    next.prefixItems = node.items;
    if (node.additionalItems === undefined) delete next.items;
    else next.items = node.additionalItems;
  }
  for (const [name, rule] of Object.entries(objectOr(node.dependencies))) {
    const keyword = Array.isArray(rule) || typeof rule === "string" ? "dependentRequired" : "dependentSchemas";
    next[keyword] = { ...objectOr(next[keyword]), [name]: typeof rule === "string" ? [rule] : rule };
  }
  for (const [flag, bound] of Object.entries({ exclusiveMinimum: "minimum", exclusiveMaximum: "maximum" })) {
    if (typeof node[flag] !== "boolean") continue;
    delete next[flag];
    if (!node[flag] || !(bound in node)) continue;
    next[flag] = node[bound];
    delete next[bound];
  }
  // Gemini's schemas write their types in capitals.
  if (typeof node.type === "string" && TYPES.includes(node.type.toLowerCase())) next.type = node.type.toLowerCase();
  return node.nullable === true || node["x-nullable"] === true ? orNull(next) : next;
}

/** OpenAPI's `nullable`. Beside a reference or a combinator, which would still refuse null, it needs a union. */
function orNull(node: JsonObject): JsonObject {
  if (node.type !== undefined) return { ...node, type: [...new Set([node.type, "null"].flat())] };
  const rules = Object.keys(node).filter((keyword) => CHECKING.has(keyword));
  if (rules.length === 0) return node;
  const inner = Object.fromEntries(rules.map((keyword) => [keyword, node[keyword]]));
  return { ...without(node, ...rules), anyOf: [inner, { type: "null" }] };
}
