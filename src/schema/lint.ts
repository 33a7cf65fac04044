import { isObject, type JsonObject, objectOr } from "../base/json.ts";
import { nearest } from "../base/text.ts";
import { mapSubschemas, SUBSCHEMA_KEYWORDS, TYPES } from "./walk.ts";

const KEYWORDS = new Set([
  ...SUBSCHEMA_KEYWORDS,
  ...`$schema $id $ref $anchor $comment $dynamicRef $dynamicAnchor $recursiveRef $recursiveAnchor $vocabulary
  type enum const required dependentRequired format pattern minLength maxLength minimum maximum exclusiveMinimum
  exclusiveMaximum multipleOf minItems maxItems uniqueItems minContains maxContains minProperties maxProperties
  contentEncoding contentMediaType title description default examples example deprecated readOnly writeOnly
  nullable discriminator markdownDescription`.split(/\s+/),
]);

/** Throws for the slips that people make most, with their place. Returns warnings, since an unknown keyword checks nothing. */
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

  const warnings = Object.keys(schema)
    .filter((keyword) => !KEYWORDS.has(keyword) && !keyword.startsWith("x-"))
    .map((keyword) => {
      const guess = nearest(keyword, KEYWORDS, 2);
      return `${at(keyword)} is not a JSON Schema keyword, and checks nothing. ${guess ? `Did you mean "${guess}"?` : 'A field goes under "properties".'}`;
    });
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
