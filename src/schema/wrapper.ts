import { isObject, type JsonObject, listOr, objectOr } from "../base/json.ts";
import { parseStringified } from "./coerce.ts";
import type { Checked, Schema } from "./compile.ts";
import { mayMatch } from "./patterns.ts";
import { typeOf, typesOf } from "./types.ts";
import { alongside } from "./walk.ts";

// An answer is expected either bare or as `{result: …}`, and models confuse the two. Accepting whichever reading is
// valid would let a wrong answer pass, since most open object schemas also accept the wrapper. So the schema decides
// which reading is meant, and only that one is checked.

/** Checks an answer that is expected as `{result: …}`. */
export function readWrapped(schema: Schema, args: JsonObject): Checked {
  const { json } = schema;
  if (!Object.hasOwn(args, "result")) {
    const types = [...typesOf(json, json)].filter((type) => type !== "null");
    const isOpenObject = types.join() === "object" && [...alongside(json, json)].every((node) => !node.properties);
    const checked = isOpenObject || describesAny(json, args) ? schema.check(args) : undefined;
    return checked?.ok ? checked : { ok: false, errors: 'the answer goes under "result"' };
  }
  const isOwnField = names(json, "result") && !couldBe(json, args.result);
  if (isOwnField) return schema.check(args);
  const beside = Object.keys(args).filter((key) => key !== "result" && names(json, key));
  if (beside.length === 0) return readBare(schema, args.result);
  return { ok: false, errors: `the whole answer goes under "result", so move ${beside.join(", ")} there` };
}

/** Checks an answer that is expected without a wrapper. */
export function readBare(schema: Schema, value: unknown): Checked {
  const { json } = schema;
  if (!isObject(value) || !Object.hasOwn(value, "result") || names(json, "result")) return schema.check(value);
  if (!couldBe(json, value)) return schema.check(value.result);
  if (Object.keys(value).length > 1) return schema.check(value);

  const [whole, inner] = [schema.check(value), schema.check(value.result)];
  // In a dictionary, "result" is a key like any other.
  if (describes(json, "result")) return whole;
  const isAnswerLike = isObject(value.result)
    ? describesAny(json, value.result)
    : !inner.ok && couldBe(json, value.result);
  if (!whole.ok) return inner.ok || isAnswerLike ? inner : whole;
  if (!isAnswerLike) return whole;
  return inner.ok ? { ok: false, errors: 'it is wrapped in a "result" that the schema does not have' } : inner;
}

const couldBe = (json: JsonObject, value: unknown): boolean =>
  typesOf(json, json).has(typeOf(parseStringified(value, json, true)));

/** Whether the schema has a field of this name. */
const names = (json: JsonObject, key: string): boolean =>
  [...alongside(json, json)].some(
    ({ properties, required }) => Object.hasOwn(objectOr(properties), key) || listOr(required).includes(key),
  );

/** Whether the schema has a rule for this key, by its name or as a dictionary. */
const describes = (json: JsonObject, key: string): boolean =>
  names(json, key) ||
  [...alongside(json, json)].some(
    ({ additionalProperties, unevaluatedProperties, patternProperties }) =>
      [additionalProperties, unevaluatedProperties].some((rule) => Object.keys(objectOr(rule)).length > 0) ||
      Object.keys(objectOr(patternProperties)).some((pattern) => mayMatch(pattern, key)),
  );

const describesAny = (json: JsonObject, value: JsonObject): boolean =>
  Object.keys(value).some((key) => describes(json, key));
