import type { AnySchema, ErrorObject, SchemaValidateFunction, ValidateFunction } from "ajv";
import { fullFormats } from "ajv-formats/dist/formats.js";
import { Ajv2020 } from "ajv/dist/2020.js";
import { toJson } from "../base/exact-json.ts";
import { isObject, type JsonObject, mapLeaves, objectOr } from "../base/json.ts";
import { compare, isMultiple, type JsonNumber } from "../base/numbers.ts";
import { clip } from "../base/text.ts";
import { regExpOf } from "./patterns.ts";
import { StandIns } from "./stand-ins.ts";
import { type Judge, unevaluatedKeys } from "./unevaluated.ts";
import { CHECKING, follow, rewrite, without } from "./walk.ts";

const ARITHMETIC: Record<string, [wording: string, holds: (value: JsonNumber, limit: JsonNumber) => boolean]> = {
  minimum: [">=", (value, limit) => compare(value, limit) >= 0],
  maximum: ["<=", (value, limit) => compare(value, limit) <= 0],
  exclusiveMinimum: [">", (value, limit) => compare(value, limit) > 0],
  exclusiveMaximum: ["<", (value, limit) => compare(value, limit) < 0],
  multipleOf: ["multiple of", isMultiple],
};

/** `$defs` is given to Ajv as a separate document with this name, so that any subschema can be compiled by itself. */
const DEFS = "definitions.json";
const MOST_ERRORS = 20;

/** Ajv for one bundled schema, with our own keywords where its verdicts are wrong. */
export class Validator implements Judge {
  readonly #ajv = new Ajv2020({
    // Compiling the meta-schema would make start-up a third slower, and Ajv checks each keyword's value anyway.
    meta: false,
    validateSchema: false,
    code: { optimize: false, regExp: Object.assign((pattern: string) => regExpOf(pattern), { code: "regExp" }) },
    strict: false,
    strictNumbers: true,
    allErrors: true,
    ownProperties: true,
    logger: false,
    formats: fullFormats,
  });
  readonly #schemaNumbers = new StandIns();
  readonly #defs: JsonObject;
  readonly #validate: ValidateFunction;
  readonly #patterns = new Map<string, RegExp>();
  #numbers = this.#schemaNumbers;
  /** Caches results during one check. Without it, each level of nested `unevaluated*` would double the work. */
  readonly #verdicts = new Map<unknown, Map<unknown, boolean>>();

  constructor(schema: JsonObject) {
    this.#ajv.opts.unevaluated = false;
    for (const [keyword, [wording, holds]] of Object.entries(ARITHMETIC)) {
      this.#define(keyword, "number", ["number"], (limit, value) => {
        const [a, b] = [this.#numbers.real(value as number), this.#numbers.real(limit as number)];
        return holds(a, b) ? [] : [{ message: `must be ${wording} ${String(b)}` }];
      });
    }
    this.#defineUnevaluated("unevaluatedProperties", "object", "properties");
    this.#defineUnevaluated("unevaluatedItems", "array", "items");
    const prepared = rewrite(this.#schemaNumbers.replaceIn(schema) as JsonObject, forAjv);
    this.#defs = { $defs: prepared.$defs ?? {} };
    this.#validate = this.#ajv.addSchema(this.#defs, DEFS).compile(without(prepared, "$defs"));
  }

  /** What is wrong with a value, if anything. */
  errorsIn(value: unknown): string | undefined {
    this.#numbers = new StandIns(this.#schemaNumbers);
    try {
      return this.#validate(this.#numbers.replaceIn(value)) ? undefined : this.#describe(this.#validate.errors ?? []);
    } finally {
      this.#verdicts.clear();
    }
  }

  passes(schema: unknown, value: unknown): boolean {
    const known = this.#verdicts.get(schema) ?? new Map<unknown, boolean>();
    const verdict = known.get(value) ?? this.#ajv.compile(schema as AnySchema)(value) === true;
    this.#verdicts.set(schema, known.set(value, verdict));
    return verdict;
  }

  matches(pattern: string, name: string): boolean {
    const compiled = this.#patterns.get(pattern) ?? regExpOf(pattern);
    this.#patterns.set(pattern, compiled);
    return compiled.test(name);
  }

  targetOf({ $ref }: JsonObject): unknown {
    return typeof $ref === "string" ? follow(this.#defs, $ref.slice(DEFS.length)) : undefined;
  }

  #define(
    keyword: string,
    type: "number" | "object" | "array",
    schemaType: ("number" | "object" | "boolean")[],
    errorsOf: (rule: unknown, value: unknown, schema: JsonObject) => Partial<ErrorObject>[],
  ): void {
    const validate: SchemaValidateFunction = (rule: unknown, value: unknown, schema = {}) => {
      validate.errors = errorsOf(rule, value, schema);
      return validate.errors.length === 0;
    };
    this.#ajv.removeKeyword(keyword).addKeyword({ keyword, type, schemaType, validate });
  }

  #defineUnevaluated(keyword: string, type: "object" | "array", members: string): void {
    this.#define(keyword, type, ["object", "boolean"], (rule, value, schema) => {
      const container = value as JsonObject;
      return unevaluatedKeys(schema, container, this).flatMap((key) => {
        if (rule === false) return [{ message: `must NOT have unevaluated ${members}: ${JSON.stringify(key)}` }];
        const validate = this.#ajv.compile(rule as AnySchema);
        if (validate(container[key])) return [];
        return (validate.errors ?? []).map(({ instancePath, message, params }) => ({
          message: `at ${key}${instancePath} ${message}`,
          params,
        }));
      });
    });
  }

  #describe(errors: ErrorObject[]): string {
    const lines = errors.slice(0, MOST_ERRORS).map(({ instancePath, message, params }) => {
      const { allowedValues, allowedValue, additionalProperty } = objectOr(params);
      const detail = mapLeaves(allowedValues ?? allowedValue ?? additionalProperty, (leaf) =>
        typeof leaf === "number" ? this.#numbers.real(leaf) : leaf,
      );
      return clip(`${instancePath || "the value"} ${message}${detail === undefined ? "" : `: ${toJson(detail)}`}`, 300);
    });
    const more = errors.length - MOST_ERRORS;
    return [...new Set(lines), ...(more > 0 ? [`and ${more} more`] : [])].join("; ");
  }
}

/** Keeps only the keywords that check. Ajv gives meanings of its own to others, such as `$async` and `id`. */
function forAjv(node: JsonObject): JsonObject {
  const next = Object.fromEntries(Object.entries(node).filter(([key]) => CHECKING.has(key) || key === "$defs"));
  if (typeof next.$ref === "string") next.$ref = DEFS + next.$ref;
  // Ajv ignores a property named `__proto__`.
  if (isObject(next.properties) && Object.hasOwn(next.properties, "__proto__")) {
    next.patternProperties = { ...objectOr(next.patternProperties), "^__proto__$": next.properties["__proto__"] };
  }
  return next;
}
