import { fileURLToPath, pathToFileURL } from "node:url";
import { isObject, type JsonObject } from "../base/json.ts";
import { draftOf, modernize } from "./dialects.ts";
import { CHECKING, follow, mapSubschemas, subschemasOf, without, withRule } from "./walk.ts";

const LOCATING = ["$schema", "$id", "$anchor", "$dynamicAnchor", "$recursiveAnchor", "$defs", "definitions"];
const REFERRING = ["$ref", "$dynamicRef", "$recursiveRef"];
const CONTAINS = ["contains", "minContains", "maxContains"];
/** Each combination of dynamic anchors needs its own copy of the schemas that it reaches, so their number is capped. */
const MOST_SCOPES = 200;

/** Where a subschema is: the URL that its references are relative to, the file that holds it, and its draft. */
interface Place {
  base: string;
  home: string;
  draft: number | undefined;
}

/** For each dynamic anchor in scope, the outermost schema that defines it. `$recursiveAnchor` has the empty name. */
type Scope = ReadonlyMap<string, JsonObject>;

/**
 * Makes a schema self-contained 2020-12: whatever it refers to, in any file and of any draft, moves under its `$defs`,
 * and dynamic references become plain ones. Its root is never the target of a reference, so the result can be nested
 * in another schema by lifting `$defs`.
 */
export function bundle(
  root: JsonObject,
  file: string,
  read: (file: string) => unknown,
  warnings: string[],
): JsonObject {
  const addressed = new Map<string, unknown>();
  const places = new Map<unknown, Place>();
  const dynamicAnchors = new Map<string, Map<string, JsonObject>>();

  function index(schema: JsonObject, outer: Place): void {
    const draft = draftOf(schema) ?? outer.draft;
    const given = hidesSiblings(schema, draft) ? undefined : (schema.$id ?? oldId(schema, draft));
    const id = typeof given === "string" && URL.canParse(given, outer.base) ? new URL(given, outer.base) : undefined;
    const place = { base: id ? documentOf(id) : outer.base, home: outer.home, draft };
    const { base } = place;
    // Generated schemas often repeat an id or give an empty one. The first schema with an id keeps it.
    const address = id?.hash ? id.href : base;
    if (id && !addressed.has(address)) addressed.set(address, schema);
    for (const anchor of [schema.$anchor, schema.$dynamicAnchor]) {
      if (typeof anchor === "string") addressed.set(`${base}#${anchor}`, schema);
    }
    const dynamic = schema.$recursiveAnchor === true && addressed.get(base) === schema ? "" : schema.$dynamicAnchor;
    if (typeof dynamic === "string") dynamicAnchors.set(base, new Map(dynamicAnchors.get(base)).set(dynamic, schema));
    places.set(schema, place);
    for (const subschema of subschemasOf(schema)) index(subschema, place);
  }

  function open(url: string, document: unknown, draft: number | undefined): Place {
    const place = { base: url, home: url, draft };
    addressed.set(url, document);
    if (!isObject(document)) return place;
    index(document, place);
    // The root's id names the document, even in a draft where a `$ref` beside it makes other keywords be ignored.
    const id = document.$id ?? document.id;
    const address = typeof id === "string" && URL.canParse(id, url) ? documentOf(new URL(id, url)) : url;
    if (!addressed.has(address)) addressed.set(address, document);
    return place;
  }

  function locate(ref: string, from: Place) {
    let url = URL.canParse(ref, from.base) ? new URL(ref, from.base) : new URL(ref, from.home);
    // An `$id` is often a URL that was never published, so a reference is also tried relative to the file on disk.
    if (!addressed.has(documentOf(url))) url = new URL(ref, from.home);
    const address = documentOf(url);
    if (!addressed.has(address)) {
      if (url.protocol !== "file:") {
        throw new Error(`$ref "${ref}" is not fetched. Save it as a file and refer to that.`);
      }
      open(address, read(fileURLToPath(address)), from.draft);
    }
    const document = addressed.get(address);
    const target = addressed.get(url.href) ?? follow(document, url.hash || "#");
    if (target === undefined) throw new Error(`$ref "${ref}" points to nothing.`);
    if (!isObject(target) && typeof target !== "boolean") throw new Error(`$ref "${ref}" does not point to a schema.`);
    return { target, place: places.get(document) ?? from, anchor: url.hash.slice(1) };
  }

  const scopes = new Map<Scope, Map<string, Scope>>();
  function enter(scope: Scope, base: string): Scope {
    const fresh = [...(dynamicAnchors.get(base) ?? [])].filter(([name]) => !scope.has(name));
    if (fresh.length === 0) return scope;
    const inner = scopes.get(scope) ?? new Map<string, Scope>();
    const entered = inner.get(base) ?? new Map([...scope, ...fresh]);
    scopes.set(scope, inner.set(base, entered));
    if (scopes.size > MOST_SCOPES) throw new Error("its $dynamicAnchors combine in too many ways. Use plain $refs.");
    return entered;
  }

  const names = new Map<Scope, Map<unknown, string>>();
  const waiting = new Map<string, () => unknown>();
  function refer(keyword: string, ref: string, from: Place, scope: Scope): string {
    const { target: written, place, anchor } = locate(ref, from);
    const isDynamic =
      isObject(written) &&
      (keyword === "$dynamicRef" ? written.$dynamicAnchor === anchor : keyword !== "$ref" && written.$recursiveAnchor);
    const target = (isDynamic ? scope.get(anchor) : undefined) ?? written;
    const known = names.get(scope) ?? new Map<unknown, string>();
    if (!known.has(target)) {
      const name = freeName(ref, waiting);
      names.set(scope, known.set(target, name));
      waiting.set(name, () => (isObject(target) ? copy(target, place, scope) : target));
    }
    return `#/$defs/${known.get(target)}`;
  }

  function copy(schema: JsonObject, outer: Place, outerScope: Scope): JsonObject {
    const place = places.get(schema) ?? outer;
    const scope = enter(outerScope, place.base);
    const [$ref, ...more] = REFERRING.flatMap((keyword) => {
      const ref = schema[keyword];
      return typeof ref === "string" ? [refer(keyword, ref, place, scope)] : [];
    });
    const own = without(schema, ...LOCATING, ...REFERRING, ...(typeof schema.id === "string" ? ["id"] : []));
    const hidden = hidesSiblings(schema, place.draft) ? Object.keys(own).filter(isHideable) : [];
    let body = mapSubschemas(without(own, ...hidden), (subschema) => copy(subschema, place, scope));
    if (hidden.length > 0) {
      warnings.push(
        `draft-0${place.draft} ignores ${hidden.join(", ")} beside $ref "${String(schema.$ref)}". To check both, put the $ref in an allOf.`,
      );
      return modernize({ allOf: [{ $ref }], ...body });
    }
    for (const other of more) body = withRule(body, { $ref: other });
    if (place.draft === 2019 && "contains" in body) {
      // In draft 2019, `contains` does not mark items as evaluated. Wrapping it in two `not`s has that effect in
      // 2020-12.
      const { contains, minContains = 1, maxContains } = body;
      const rule = { contains, minContains, ...(maxContains !== undefined && { maxContains }) };
      body = withRule(without(body, ...CONTAINS), { not: { not: rule } });
    }
    return modernize($ref === undefined ? body : { $ref, ...body });
  }

  const top = copy(root, open(pathToFileURL(file).href, root, undefined), new Map());
  const defs: [string, unknown][] = [];
  for (const [name, make] of waiting) defs.push([name, make()]);
  return defs.length > 0 ? { ...top, $defs: Object.fromEntries(defs) } : top;
}

const documentOf = (url: URL): string => url.href.replace(/#.*/, "");

const oldId = ({ id }: JsonObject, draft = 4): unknown => (draft <= 4 ? id : undefined);

/** Up to draft-07, the keywords beside a `$ref` are ignored. */
const hidesSiblings = ({ $ref }: JsonObject, draft = 2020): boolean => typeof $ref === "string" && draft <= 7;

const isHideable = (keyword: string): boolean => CHECKING.has(keyword) && keyword !== "nullable";

function freeName(ref: string, taken: ReadonlyMap<string, unknown>): string {
  const stem = (ref.split(/[/#]/).findLast(Boolean) ?? "Root").replace(/\..*/, "").replace(/\W/g, "_") || "Root";
  let name = stem;
  for (let count = 2; taken.has(name); count++) name = `${stem}${count}`;
  return name;
}
