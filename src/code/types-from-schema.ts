import { isObject, type JsonObject, listOr, objectOr } from "../base/json.ts";
import { clip, oneLine } from "../base/text.ts";
import { targetOf } from "../schema/walk.ts";

export const propertyName = (name: string): string =>
  /^[A-Za-z_$][\w$]*$/.test(name) && name !== "new" ? name : literal(name);

const literal = (value: unknown): string =>
  JSON.stringify(value).replace(/[\u2028\u2029]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`);

/** Makes a doc comment from a server's text, escaped so that the text cannot end the comment. */
export const docComment = (text: string, limit: number): string => {
  const words = clip(oneLine(text), limit).replaceAll("*/", "*\\/");
  return words && `/** ${words} */ `;
};

const NOTED = ["default", "format", "pattern", "minimum", "maximum", "minItems", "maxItems"];

/** Writes TypeScript for JSON Schemas. What it cannot express becomes `any`, so a sloppy schema still compiles. */
export class TypeWriter {
  /** One `type X = …;` for each schema that is referred to. */
  readonly aliases: string[] = [];
  readonly #prefix: string;
  readonly #taken: Set<string>;
  readonly #commentChars: number;
  readonly #names = new Map<unknown, string>();
  readonly #waiting: { name: string; schema: unknown; root: JsonObject }[] = [];

  constructor(prefix: string, taken: Set<string>, commentChars = 1000) {
    this.#commentChars = commentChars;
    this.#prefix = prefix;
    this.#taken = taken;
  }

  write(root: JsonObject): string {
    const type = this.#type(root, root);
    for (const each of this.#waiting) this.aliases.push(`type ${each.name} = ${this.#type(each.schema, each.root)};`);
    this.#waiting.length = 0;
    return type;
  }

  #type(schema: unknown, root: JsonObject): string {
    if (schema === false) return "never";
    if (!isObject(schema)) return "any";
    const each = (list: unknown) => listOr(list).map((option) => this.#type(option, root));
    const all = [
      this.#reference(schema, root),
      this.#own(schema, root),
      ...each(schema.allOf),
      union(each(schema.anyOf)),
      union(each(schema.oneOf)),
    ];
    const known = [...new Set(all)].filter((type) => type !== "any");
    const specific = known.length > 1 ? known.filter((type) => type !== OPEN_OBJECT) : known;
    const type = specific.length > 1 ? specific.map(grouped).join(" & ") : (specific[0] ?? "any");
    return schema.nullable === true ? union([type, "null"]) : type;
  }

  #reference(schema: JsonObject, root: JsonObject): string {
    const target = targetOf(schema, root);
    if (target === undefined || leadsTo(target, schema, root, new Set())) return "any";
    let name = this.#names.get(target);
    if (name) return name;
    const stem = `${pascal(this.#prefix)}_${pascal(String(schema.$ref).split("/").at(-1) ?? "") || "Root"}`.replace(
      /^(?=\d)/,
      "_",
    );
    name = stem;
    for (let count = 2; this.#taken.has(name); count++) name = `${stem}${count}`;
    this.#taken.add(name);
    this.#names.set(target, name);
    this.#waiting.push({ name, schema: target, root });
    return name;
  }

  #own(schema: JsonObject, root: JsonObject): string {
    const values = "const" in schema ? [schema.const] : listOr(schema.enum);
    if (values.length > 0) {
      return union(
        values.map((value) => (typeof value === "object" && value !== null ? "any" : literal(value ?? null))),
      );
    }
    const implied = schema.properties ? "object" : schema.items || schema.prefixItems ? "array" : undefined;
    return union(
      [schema.type ?? implied].flat().map((type) => {
        if (type === "object") return this.#object(schema, root);
        if (type === "array") return this.#array(schema, root);
        if (type === "integer") return "number";
        return type === "string" || type === "number" || type === "boolean" || type === "null" ? type : "any";
      }),
    );
  }

  #array(schema: JsonObject, root: JsonObject): string {
    const places = listOr(schema.prefixItems ?? schema.items).map((item) => this.#type(item, root));
    if (places.length === 0) return `${grouped(this.#type(schema.items, root))}[]`;
    return `[${places.map((type) => `${grouped(type)}?`).join(", ")}, ...any[]]`;
  }

  #object(schema: JsonObject, root: JsonObject): string {
    const required = new Set(listOr(schema.required));
    const fields = Object.entries(objectOr(schema.properties)).map(([name, field]) => {
      const { description = "" } = objectOr(field);
      const facts = NOTED.flatMap((key) =>
        isWorthShowing(objectOr(field)[key]) ? `${key}: ${JSON.stringify(objectOr(field)[key])}` : [],
      );
      const words = [description, facts.length > 0 ? `(${facts.join(", ")})` : ""].join(" ");
      const comment = this.#commentChars > 0 ? docComment(words, this.#commentChars) : "";
      // Servers that fill in a default often list the field as required all the same.
      const optional = !required.has(name) || objectOr(field).default !== undefined;
      return `${comment}${propertyName(name)}${optional ? "?" : ""}: ${this.#type(field, root)}`;
    });
    const { additionalProperties: rest, patternProperties } = schema;
    if (fields.length > 0) {
      return `{ ${[...fields, ...(rest || patternProperties ? ["[key: string]: any"] : [])].join("; ")} }`;
    }
    if (rest === false && !patternProperties) return "{}";
    return `{ [key: string]: ${patternProperties ? "any" : this.#type(rest, root)} }`;
  }
}

const OPEN_OBJECT = "{ [key: string]: any }";

const isWorthShowing = (value: unknown) => value !== undefined && Math.abs(Number(value)) !== Number.MAX_SAFE_INTEGER;

/** Whether `schema` reaches `goal` through references and combinators alone. TypeScript refuses an alias like that. */
function leadsTo(schema: unknown, goal: JsonObject, root: JsonObject, seen: Set<unknown>): boolean {
  if (schema === goal) return true;
  if (!isObject(schema) || seen.has(schema) || seen.size > 1000) return false;
  seen.add(schema);
  return [targetOf(schema, root), ...[schema.allOf, schema.anyOf, schema.oneOf].flatMap(listOr)].some((next) =>
    leadsTo(next, goal, root, seen),
  );
}

const union = (types: string[]): string =>
  types.length === 0 || types.includes("any") ? "any" : [...new Set(types)].join(" | ");
const grouped = (type: string): string => (/ [|&] /.test(type) ? `(${type})` : type);
const pascal = (name: string): string =>
  name.replace(/(?:[^A-Za-z\d]+|^)([A-Za-z\d]?)/g, (_whole, first: string) => first.toUpperCase());
