import { CAPS } from "../../base/caps.ts";
import { readText } from "../../base/decode.ts";
import { messageOf } from "../../base/errors.ts";
import { tryParseExact } from "../../base/exact-json.ts";
import { isObject, mapValues, nestsDeeperThan } from "../../base/json.ts";
import { compileSchema, type Schema } from "../../schema/compile.ts";
import { type LoadContext, sourceNamed } from "../context.ts";
import { SourceFile } from "../document.ts";
import type { Path, Source } from "../source.ts";

/** Plain JSON, which may be large, is read directly. The YAML parser takes the rest, and says where a mistake is. */
function readSchema(file: string): unknown {
  const text = readText(file);
  const json = tryParseExact(text);
  if (nestsDeeperThan(json, CAPS.nesting)) throw new Error(`${file} nests deeper than ${CAPS.nesting} levels.`);
  if (json !== undefined && json !== null) return json;
  const source = new SourceFile(file, text);
  return asWritten(source.value, [], source);
}

/** Restores the digits of numbers that the YAML parser rounded, such as a 64-bit id in an `enum`. */
function asWritten(value: unknown, at: Path, source: Source): unknown {
  if (Array.isArray(value)) return value.map((item, index) => asWritten(item, [...at, index], source));
  if (isObject(value)) return mapValues(value, (item, key) => asWritten(item, [...at, key], source));
  if (typeof value !== "number" || Number.isSafeInteger(value)) return value;
  return tryParseExact(source.written(at) ?? "") ?? value;
}

/** Compiles a schema that is given inline, or as the path of a file. */
export function resolveSchema(given: unknown, at: Path, context: LoadContext): Schema | undefined {
  if (given === undefined) return undefined;
  const { source, sources } = context;
  const file = typeof given === "string" ? sourceNamed(given, at, context) : source.fileOf(at);
  function readReferred(referred: string): unknown {
    sources.add(referred);
    return readSchema(referred);
  }
  return source.attempt(at, () => {
    const schema = typeof given === "string" ? readSchema(file) : asWritten(given, at, source);
    try {
      const compiled = compileSchema(schema, file, readReferred);
      for (const warning of compiled.warnings.slice(0, 10)) source.warn(at, warning);
      return compiled;
    } catch (error) {
      throw new Error(`${typeof given === "string" ? file : "this"} is not a valid JSON Schema: ${messageOf(error)}`, {
        cause: error,
      });
    }
  });
}
