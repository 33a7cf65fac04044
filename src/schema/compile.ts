import { Ajv, type ErrorObject } from "ajv";
import { fullFormats } from "ajv-formats/dist/formats.js";
import { Ajv2019 } from "ajv/dist/2019.js";
import { Ajv2020 } from "ajv/dist/2020.js";
import { CAPS } from "../base/caps.ts";
import { isObject, type JsonObject, nestsDeeperThan } from "../base/json.ts";
import { clip } from "../base/text.ts";
import { bundle } from "./bundle.ts";
import { parseStringified } from "./coerce.ts";
import { lint } from "./lint.ts";
import { inlineRoot, modernize } from "./reshape.ts";
import { rewrite } from "./walk.ts";

export type Checked = { ok: true; value: unknown } | { ok: false; errors: string };

export interface Schema {
  /** Self-contained 2020-12, without a `$schema` marker. */
  json: JsonObject;
  warnings: string[];
  /** Checks a value by the rules of the draft that the schema was written in. */
  check(value: unknown): Checked;
}

/** Compiles a user's schema. `read` opens the other files that it refers to. */
export function compileSchema(source: unknown, file: string, read: (file: string) => unknown): Schema {
  if (!isObject(source)) throw new Error('a schema is an object, such as {"type": "object"}.');
  const bundled = bundle(source, file, read);
  const warnings = lint(bundled);
  const validate = validatorFor(source.$schema, bundled).compile(bundled);
  const json = inlineRoot(modernize(bundled));
  return {
    json,
    warnings,
    check(given) {
      if (nestsDeeperThan(given, CAPS.nesting)) {
        return { ok: false, errors: `the value nests deeper than ${CAPS.nesting} levels` };
      }
      if (validate(given)) return { ok: true, value: given };
      const value = parseStringified(given, json);
      return validate(value) ? { ok: true, value } : { ok: false, errors: describe(validate.errors ?? []) };
    },
  };
}

function validatorFor(marker: unknown, schema: JsonObject): Ajv {
  let oldTuples = false;
  rewrite(schema, (node) => {
    oldTuples ||= Array.isArray(node.items);
    return node;
  });
  const draft = typeof marker === "string" ? marker : "";
  const Draft = /draft-0\d/.test(draft) ? Ajv : draft.includes("2019-09") || oldTuples ? Ajv2019 : Ajv2020;
  // Compiling a meta-schema would add a third to start-up, and Ajv checks each keyword's value as it compiles.
  const lean = { meta: false, validateSchema: false, code: { optimize: false, regExp } } as const;
  return new Draft({
    ...lean,
    strict: false,
    allErrors: true,
    ownProperties: true,
    logger: false,
    formats: fullFormats,
  });
}

/** Patterns written for other languages often hold escapes, such as `\-`, that Unicode mode refuses. */
const regExp = Object.assign(
  (pattern: string, flags: string) => {
    try {
      return new RegExp(pattern, flags);
    } catch {
      return new RegExp(pattern);
    }
  },
  { code: "regExp" },
);

function describe(errors: ErrorObject[]): string {
  const lines = new Set(
    errors.slice(0, 20).map(({ instancePath, message, params }) => {
      const detail: unknown =
        params.allowedValues ?? params.allowedValue ?? params.additionalProperty ?? params.unevaluatedProperty;
      return clip(
        `${instancePath || "the value"} ${message}${detail === undefined ? "" : `: ${JSON.stringify(detail)}`}`,
        300,
      );
    }),
  );
  return [...lines, ...(errors.length > 20 ? [`and ${errors.length - 20} more`] : [])].join("; ");
}
