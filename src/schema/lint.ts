import { isObject, type JsonObject, objectOr } from "../base/json.ts";
import { nearest } from "../base/text.ts";
import { CHECKING, mapSubschemas, SUBSCHEMA_KEYWORDS, TYPES } from "./walk.ts";

export const KEYWORDS = new Set([
  ...SUBSCHEMA_KEYWORDS,
  ...CHECKING,
  ...`$schema $id $anchor $comment $dynamicAnchor $recursiveAnchor $vocabulary contentEncoding contentMediaType title
  description default examples example deprecated readOnly writeOnly discriminator xml externalDocs propertyOrdering
  markdownDescription`.split(/\s+/),
]);

/**
 * Throws for common mistakes in a schema, naming their place. Returns warnings for unknown keywords, which check
 * nothing.
 */
export function lint(schema: JsonObject, place = ""): string[] {
  const at = (keyword: string) => `${place}/${keyword}`.slice(1);
  for (const type of "type" in schema ? [schema.type].flat() : []) {
    if (type === null) throw new Error(`${at("type")}: put quotes around "null".`);
    if (!TYPES.includes(String(type))) {
      throw new Error(`${at("type")}: ${JSON.stringify(type)} is not a type. Choose from: ${TYPES.join(", ")}.`);
    }
  }
  if ("required" in schema && !Array.isArray(schema.required)) {
    throw new Error(`${at("required")}: list the required names beside "properties", as in required: [name].`);
  }
  if (Array.isArray(schema.enum) && schema.enum.length === 0) {
    throw new Error(`${at("enum")}: the list is empty, so no value can match. Add the choices.`);
  }
  if (typeof schema.multipleOf === "number" && schema.multipleOf <= 0) {
    throw new Error(`${at("multipleOf")}: it must be greater than 0.`);
  }

  const warnings = Object.keys(schema)
    .filter((keyword) => !KEYWORDS.has(keyword) && !keyword.startsWith("x-"))
    .map((keyword) => {
      const guess = nearest(keyword, KEYWORDS, 2);
      return `${at(keyword)} is not a JSON Schema keyword, and checks nothing. ${guess ? `Did you mean "${guess}"?` : 'A field goes under "properties".'}`;
    });
  for (const [name, field] of Object.entries(objectOr(schema.properties))) {
    if (isObject(field) || typeof field === "boolean") continue;
    const problem = `${at("properties")}/${name} is not a schema, and checks nothing. Write one, as in {type: string}.`;
    if (field === null) throw new Error(problem);
    warnings.push(problem);
  }
  for (const [keyword, value] of Object.entries(schema)) {
    const names = new Map(
      Object.entries(Array.isArray(value) ? value : objectOr(value))
        .filter(([, inner]) => isObject(inner))
        .map(([name, inner]) => [inner, `/${name}`]),
    );
    mapSubschemas({ [keyword]: value }, (inner) =>
      warnings.push(...lint(inner, `${place}/${keyword}${names.get(inner) ?? ""}`)),
    );
  }
  return warnings;
}
