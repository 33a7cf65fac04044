import { fileURLToPath, pathToFileURL } from "node:url";
import { isObject, type JsonObject } from "../base/json.ts";
import { follow, mapSubschemas, without } from "./walk.ts";

const LOCATING = ["$schema", "$id", "$anchor", "$dynamicAnchor", "$recursiveAnchor", "$defs", "definitions"];
const REFERRING = ["$ref", "$dynamicRef", "$recursiveRef"];

/**
 * Makes a schema self-contained: whatever it refers to, in any file, moves under its `$defs`. Its root is never
 * the target of a reference, so the result can be nested in another schema by lifting `$defs`.
 */
export function bundle(root: JsonObject, file: string, read: (file: string) => unknown): JsonObject {
  const addressed = new Map<string, unknown>();
  const bases = new Map<unknown, string>();
  const names = new Map<unknown, string>();
  const taken = new Set<string>();

  function index(schema: JsonObject, outer: string): void {
    const id = typeof schema.$id === "string" ? new URL(schema.$id, outer) : undefined;
    const base = id ? documentOf(id) : outer;
    if (id) addressed.set(id.hash ? id.href : base, schema);
    for (const anchor of [schema.$anchor, schema.$dynamicAnchor]) {
      if (typeof anchor === "string") addressed.set(`${base}#${anchor}`, schema);
    }
    bases.set(schema, base);
    mapSubschemas(schema, (subschema) => index(subschema, base));
  }

  function open(url: string, document: unknown): void {
    addressed.set(url, document);
    if (isObject(document)) index(document, url);
  }

  function locate(ref: string, base: string, home: string) {
    let url = URL.canParse(ref, base) ? new URL(ref, base) : new URL(ref, home);
    // An `$id` often names a web address that was never published, while the neighbour is a file beside this one.
    if (!addressed.has(documentOf(url))) url = new URL(ref, home);
    const document = documentOf(url);
    if (!addressed.has(document)) {
      if (url.protocol !== "file:") {
        throw new Error(`$ref "${ref}" is not fetched. Save it as a file and refer to that.`);
      }
      open(document, read(fileURLToPath(document)));
    }
    const target = addressed.get(url.href) ?? follow(addressed.get(document), url.hash || "#");
    if (target === undefined) throw new Error(`$ref "${ref}" points to nothing.`);
    return { target, base: document, home: url.protocol === "file:" ? document : home };
  }

  function nameFor(ref: string): string {
    const stem = (ref.split(/[/#]/).findLast(Boolean) ?? "Root").replace(/\..*/, "").replace(/\W/g, "_") || "Root";
    let name = stem;
    for (let count = 2; taken.has(name); count++) name = `${stem}${count}`;
    taken.add(name);
    return name;
  }

  const waiting: ({ name: string } & ReturnType<typeof locate>)[] = [];
  function copy(schema: JsonObject, outer: string, home: string): JsonObject {
    const base = bases.get(schema) ?? outer;
    const ref = REFERRING.map((keyword) => schema[keyword]).find((value) => typeof value === "string");
    const body = mapSubschemas(without(schema, ...LOCATING, ...REFERRING), (subschema) => copy(subschema, base, home));
    if (ref === undefined) return body;
    const found = locate(ref, base, home);
    if (!names.has(found.target)) {
      const name = nameFor(ref);
      names.set(found.target, name);
      waiting.push({ name, ...found });
    }
    return { $ref: `#/$defs/${names.get(found.target)}`, ...body };
  }

  const url = pathToFileURL(file).href;
  open(url, root);
  const top = copy(root, url, url);
  const defs: [string, unknown][] = [];
  for (const { name, target, base, home } of waiting) {
    defs.push([name, isObject(target) ? copy(target, base, home) : target]);
  }
  return defs.length > 0 ? { ...top, $defs: Object.fromEntries(defs) } : top;
}

const documentOf = (url: URL): string => url.href.replace(/#.*/, "");
