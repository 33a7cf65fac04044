import { isObject, type JsonObject, listOr, objectOr } from "../base/json.ts";
import { modernize } from "./dialects.ts";
import { follow, rewrite, targetOf, TYPES, without } from "./walk.ts";

/** Replaces a root that is only a reference by what it refers to. */
export function inlineRoot(schema: JsonObject): JsonObject {
  let root = schema;
  for (let hops = 0; typeof root.$ref === "string" && hops < 10; hops++) {
    const target = follow(schema, root.$ref);
    const constrains = Object.keys(without(root, "$ref", "$defs", "definitions", "$schema", "title", "description"));
    if (!isObject(target) || constrains.length > 0) break;
    root = { ...target, ...without(root, "$ref") };
  }
  return root;
}

const COMBINING = ["oneOf", "anyOf", "allOf", "not", "enum", "const", "$ref"];

/** Whether this is an object schema that every provider and every MCP version accepts as a tool's schema. */
export const isPlainObject = (schema: JsonObject): boolean =>
  schema.type === "object" &&
  !COMBINING.some((keyword) => keyword in schema) &&
  Object.values(objectOr(schema.properties)).every(isObject);

/** An object schema with these properties, each a bundled schema whose `$defs` move to the new root. */
export function objectOf(properties: Record<string, JsonObject>, required: string[]): JsonObject {
  const entries = Object.entries(properties);
  const defs = Object.assign({}, ...entries.map(([, schema]) => schema.$defs)) as JsonObject;
  return {
    type: "object",
    properties: Object.fromEntries(entries.map(([name, schema]) => [name, without(schema, "$defs")])),
    required,
    ...(Object.keys(defs).length > 0 && { $defs: defs }),
  };
}

/** The reverse of `objectOf`, for one property. */
export const propertyOf = (schema: JsonObject, name: string): JsonObject => ({
  ...objectOr(objectOr(schema.properties)[name]),
  ...(isObject(schema.$defs) && { $defs: schema.$defs }),
});

/**
 * A tool's input schema as providers take it: an object root with no combinators, and none of the slips that
 * make them refuse a whole request. It may allow more than the original, which the tool itself still enforces.
 */
export function forProviders(original: JsonObject): JsonObject {
  const schema = inlineRoot(rewrite(without(original, "$schema"), modernize));
  const branches = (keyword: string) =>
    listOr(schema[keyword]).map((branch) => objectOr(targetOf(objectOr(branch), schema) ?? branch));
  const all = [schema, ...branches("allOf")];
  const merged = [...branches("anyOf"), ...branches("oneOf"), ...all].map((branch) => objectOr(branch.properties));
  const properties: JsonObject = {};
  for (const [name, rule] of merged.flatMap((each) => Object.entries(each))) {
    const others = merged.map((each) => each[name]).filter((other) => other !== undefined);
    properties[name] = new Set(others.map((other) => JSON.stringify(other))).size > 1 ? { anyOf: others } : rule;
  }
  const required = [...new Set(all.flatMap((branch) => listOr(branch.required)))];
  const root = {
    ...without(schema, ...COMBINING, "$id", "required"),
    type: "object",
    properties,
    ...(required.length > 0 && { required }),
  };
  return rewrite(root, (node) => mend(node, root));
}

function mend(node: JsonObject, root: JsonObject): JsonObject {
  const next = { ...node };
  if (typeof next.$ref === "string" && follow(root, next.$ref) === undefined) delete next.$ref;
  if ("required" in next && !Array.isArray(next.required)) delete next.required;
  if ("properties" in next && !isObject(next.properties)) delete next.properties;
  if ("type" in next && ![next.type].flat().every((type) => TYPES.includes(String(type)))) delete next.type;
  // OpenAI and Gemini refuse an array without `items`.
  if ([next.type].flat().includes("array") && !isObject(next.items)) next.items = {};
  return next;
}
