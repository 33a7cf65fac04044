import { isDeepStrictEqual } from "node:util";
import { applyEdits, modify, parse as parseJsonc, type ParseError, printParseErrorCode } from "jsonc-parser";
import { parse as parseToml, stringify as stringifyToml } from "smol-toml";
import { isObject, type JsonObject, objectOr } from "../../base/json.ts";

/** Parses a host's settings: TOML, or JSON with comments. */
export function parseHostFile(file: string, text: string): JsonObject {
  if (file.endsWith(".toml")) return parseToml(text);
  const errors: ParseError[] = [];
  const value: unknown = parseJsonc(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [first] = errors;
  if (first) {
    throw new Error(`line ${text.slice(0, first.offset).split("\n").length}: ${printParseErrorCode(first.error)}`);
  }
  if (value !== undefined && !isObject(value)) throw new Error("it does not hold a JSON object");
  return objectOr(value);
}

/** Returns the settings with one server added or updated. Comments and that entry's other fields are kept. */
export function withServer(file: string, text: string, key: string, name: string, fields: JsonObject): string {
  const before = parseHostFile(file, text);
  const earlier = objectOr(objectOr(before[key])[name]);
  const entry: JsonObject = {
    ...earlier,
    ...fields,
    ...(isObject(fields.env) && { env: { ...objectOr(earlier.env), ...fields.env } }),
  };
  if (file.endsWith(".toml")) return withTomlServer(text, before, key, name, entry);
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const formattingOptions = { insertSpaces: !indent.startsWith("\t"), tabSize: indent.length, eol: "\n" };
  const edits = isObject(objectOr(before[key])[name])
    ? Object.keys(fields).map((field) => [[key, name, field], entry[field]] as const)
    : [[[key, name], entry] as const];
  return edits.reduce(
    (edited, [path, value]) => applyEdits(edited, modify(edited, [...path], value, { formattingOptions })),
    text.trim() ? text : "{}\n",
  );
}

function withTomlServer(text: string, before: JsonObject, key: string, name: string, entry: JsonObject): string {
  const isOurs = (table: string) =>
    table.startsWith("[") &&
    table
      .replace(/["' ]/g, "")
      .match(/^\[([^\]]*)\]/)?.[1]
      ?.concat(".")
      .startsWith(`${key}.${name}.`);
  // Comments at the end of our table are kept, because they describe the table after it.
  const rest = text
    .split(/^(?=\[)/m)
    .map((table) => (isOurs(table) ? (/(?:^#.*\n+)+(?![^])/m.exec(table)?.[0] ?? "") : table))
    .join("")
    .trimEnd();
  const edited = `${rest && `${rest}\n\n`}${stringifyToml({ [key]: { [name]: entry } }).trim()}\n`;
  const wanted = { ...before, [key]: { ...objectOr(before[key]), [name]: entry } };
  const plain = (value: unknown): unknown => JSON.parse(JSON.stringify(value));
  if (!isDeepStrictEqual(plain(parseToml(edited)), plain(wanted))) {
    throw new Error("its layout cannot be edited safely");
  }
  return edited;
}
