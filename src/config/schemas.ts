import { CAPS } from "../base/caps.ts";
import { readText } from "../base/decode.ts";
import { messageOf } from "../base/errors.ts";
import { nestsDeeperThan, tryParse } from "../base/json.ts";
import { resolvePath } from "../base/paths.ts";
import { compileSchema, type Schema } from "../schema/compile.ts";
import type { Loading } from "./context.ts";
import { type Path, SourceFile } from "./document.ts";

/** Plain JSON, which may be large, is read directly. The YAML parser takes the rest, and says where a mistake is. */
function readSchema(file: string): unknown {
  const text = readText(file);
  const json = tryParse(text);
  if (nestsDeeperThan(json, CAPS.nesting)) throw new Error(`${file} nests deeper than ${CAPS.nesting} levels.`);
  return json ?? new SourceFile(file, text).value;
}

/** Compiles a schema that is given inline, or as the path of a file. */
export function resolveSchema(given: unknown, at: Path, { source, folder }: Loading): Schema | undefined {
  if (given === undefined) return undefined;
  const file = typeof given === "string" ? resolvePath(folder, given) : source.file;
  return source.attempt(at, () => {
    const schema = typeof given === "string" ? readSchema(file) : given;
    try {
      const compiled = compileSchema(schema, file, readSchema);
      for (const warning of compiled.warnings.slice(0, 10)) source.warn(at, warning);
      return compiled;
    } catch (error) {
      throw new Error(`${typeof given === "string" ? file : "this"} is not a valid JSON Schema: ${messageOf(error)}`, {
        cause: error,
      });
    }
  });
}
