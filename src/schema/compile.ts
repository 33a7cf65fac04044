import { CAPS } from "../base/caps.ts";
import { messageOf } from "../base/errors.ts";
import { withoutBigInts } from "../base/exact-json.ts";
import { isObject, type JsonObject, nestsDeeperThan } from "../base/json.ts";
import { bundle } from "./bundle.ts";
import { parseStringified } from "./coerce.ts";
import { outOfEnvelope } from "./dialects.ts";
import { lint } from "./lint.ts";
import { toEcmaScript } from "./patterns.ts";
import { inlineRoot } from "./reshape.ts";
import { Validator } from "./validator.ts";
import { rewrite, withRule } from "./walk.ts";

export type Checked = { ok: true; value: unknown } | { ok: false; errors: string };

export interface Schema {
  /** The schema as self-contained 2020-12 with no `$schema`. It means the same as the original did in its own draft. */
  json: JsonObject;
  warnings: string[];
  /** What is wrong with a value, if anything. Unlike `check`, it converts nothing. */
  errorsIn(value: unknown): string | undefined;
  /** Takes a valid value as it is. An invalid one is tried again with its JSON text parsed. */
  check(value: unknown): Checked;
}

/** Compiles a user's schema. `read` opens the other files that it refers to. */
export function compileSchema(source: unknown, file: string, read: (file: string) => unknown): Schema {
  if (!isObject(source)) throw new Error('a schema is an object, such as {"type": "object"}.');
  const ofDraft: string[] = [];
  const bundled = bundle(outOfEnvelope(source), file, read, ofDraft);
  const warnings = [...lint(bundled), ...new Set(ofDraft)];
  const json = inlineRoot(rewrite(bundled, withPortablePatterns));
  const validator = validatorFor(json);

  function errorsIn(value: unknown): string | undefined {
    if (nestsDeeperThan(value, CAPS.nesting)) return `the value nests deeper than ${CAPS.nesting} levels`;
    try {
      return validator.errorsIn(value);
    } catch (error) {
      return `the value could not be checked: ${error instanceof RangeError ? CIRCLE : messageOf(error)}`;
    }
  }

  function check(given: unknown): Checked {
    const asGiven = nestsDeeperThan(given, CAPS.nesting) ? given : withoutBigInts(given);
    const first = errorsIn(asGiven);
    if (first === undefined) return { ok: true, value: asGiven };
    const value = nestsDeeperThan(given, CAPS.nesting) ? asGiven : parseStringified(asGiven, json, true);
    const errors = value === asGiven ? first : errorsIn(value);
    return errors === undefined ? { ok: true, value } : { ok: false, errors };
  }

  return { json, warnings, errorsIn, check };
}

/** Compiles a schema that came from code or from a server, and so has no files beside it. */
export const compileInline = (schema: unknown): Schema =>
  compileSchema(schema, "/inline", (file) => {
    throw new Error(`it refers to ${file}, and must be self-contained.`);
  });

const CIRCLE = "the schema's $refs lead in a circle, with no property or item in between";

function validatorFor(json: JsonObject): Validator {
  try {
    return new Validator(json);
  } catch (cause) {
    throw cause instanceof RangeError ? new Error(`${CIRCLE}.`, { cause }) : cause;
  }
}

function withPortablePatterns(node: JsonObject): JsonObject {
  let next = typeof node.pattern === "string" ? { ...node, pattern: toEcmaScript(node.pattern) } : node;
  if (!isObject(node.patternProperties)) return next;
  const patternProperties: JsonObject = {};
  for (const [written, rule] of Object.entries(node.patternProperties)) {
    const pattern = toEcmaScript(written);
    // Two patterns that were written differently may translate to the same one.
    if (Object.hasOwn(patternProperties, pattern)) next = withRule(next, { patternProperties: { [pattern]: rule } });
    else patternProperties[pattern] = rule;
  }
  return { ...next, patternProperties };
}
