import * as ts from "typescript/ast";
import type { Checker } from "typescript/async";
import { isObject, type JsonObject, listOr, objectOr, tryParse } from "../../base/json.ts";
import { isPlainObject } from "../../schema/reshape.ts";
import { targetOf } from "../../schema/walk.ts";
import { ABSENT, NULL, type Shape, ShapeReader, UNKNOWN } from "./shapes.ts";
import type { Syntax } from "./syntax.ts";

export interface WrongAnswer {
  call: ts.Node;
  message: string;
}

/**
 * Returns the calls of `finalAnswer` if none of them can fit the schema. If even one can, it returns none: the wrong
 * ones may be in branches that never run.
 */
export async function findWrongAnswers(
  syntax: Syntax,
  schema: JsonObject,
  checker: Checker | undefined,
): Promise<WrongAnswer[]> {
  const reader = new ShapeReader(syntax, checker);
  const wrong: WrongAnswer[] = [];
  for (const use of syntax.usesOf("finalAnswer")) {
    const call = use.parent;
    if (!ts.isCallExpression(call) || call.expression !== use) return [];
    const [argument] = call.arguments;
    if (argument && ts.isSpreadElement(argument)) return [];
    const faults = answerFaults(argument ? await reader.read(argument) : ABSENT, schema);
    if (faults.length === 0) return [];
    wrong.push({ call, message: `This answer would be refused: ${[...new Set(faults)].join("; ")}.` });
  }
  return wrong;
}

/** Given each alternative's faults, returns the shortest list. That is empty if some alternative fits. */
const unlessOneFits = (verdicts: string[][]): string[] => verdicts.toSorted((a, b) => a.length - b.length)[0] ?? [];

const firstUnlessOneFits = (verdicts: string[][]): string[] =>
  verdicts.every((faults) => faults.length > 0) ? (verdicts[0] ?? []) : [];

function answerFaults(shape: Shape, root: JsonObject): string[] {
  if (shape.kind === "either") return firstUnlessOneFits(shape.options.map((each) => answerFaults(each, root)));
  const asGiven = faultsOf(shape, root, { root, path: "", seen: [] });
  if (shape.kind !== "object" || isPlainObject(root)) return asGiven;
  // The tool `final_answer` takes an answer that is not an object under "result", so a program may do the same.
  const inner = shape.fields.get("result") ?? (shape.isOpen ? UNKNOWN : undefined);
  return inner ? unlessOneFits([faultsOf(inner, root, { root, path: "/result", seen: [] }), asGiven]) : asGiven;
}

interface SchemaPosition {
  root: JsonObject;
  path: string;
  /** The schemas that were already applied to this value, since one can refer to itself. */
  seen: unknown[];
}

/**
 * The ways in which a value of this shape is sure to break the schema. Other keywords wait for the check at run time.
 */
function faultsOf(shape: Shape, schema: unknown, place: SchemaPosition): string[] {
  const subject = place.path || "the value";
  if (shape.kind === "unknown") return [];
  if (shape.kind === "either") return firstUnlessOneFits(shape.options.map((each) => faultsOf(each, schema, place)));
  if (shape.kind === "promise") return [`${subject} is a Promise, so await it first`];
  if (shape.kind === "absent") return [`${subject} is missing`];
  if (schema === false) return [`${subject} is not in the schema`];
  if (!isObject(schema) || place.seen.includes(schema)) return [];
  const against = (inner: unknown) => faultsOf(shape, inner, { ...place, seen: [...place.seen, schema] });
  // Older drafts ignore what stands beside a reference.
  if ("$ref" in schema) return against(targetOf(schema, place.root));
  if (shape.kind === "null" && schema.nullable === true) return [];
  const own = valueFault(shape, schema);
  if (own) return [`${subject} must be ${own}`];
  return [
    ...listOr(schema.allOf).flatMap(against),
    ...[schema.anyOf, schema.oneOf].flatMap((options) => unlessOneFits(listOr(options).map(against))),
    ...(shape.kind === "object" ? fieldFaults(shape, schema, place) : []),
    ...(shape.kind === "array" && !schema.prefixItems ? itemFaults(shape.items, schema.items, place) : []),
  ];
}

/** Whether a string may hold JSON. Such a string is parsed at run time if the schema wants another type. */
const mayBeJson = ({ value, start = "" }: { value?: string; start?: string }): boolean =>
  value === undefined ? /^\s*(?:$|[-\d[{tfn])/.test(start) : tryParse(value) !== undefined;

/** What the value should have been, if its type or its value is ruled out. */
function valueFault(shape: Shape, schema: JsonObject): string | undefined {
  if (shape.kind === "string" && mayBeJson(shape)) return undefined;
  const types = [schema.type ?? []].flat();
  const isAllowed = types.includes(shape.kind) || (shape.kind === "number" && types.includes("integer"));
  if (types.length > 0 && !isAllowed) return `${types.join(" or ")}, not ${shape.kind}`;
  const values = "const" in schema ? [schema.const] : listOr(schema.enum);
  const isOther = "value" in shape && values.length > 0 && !values.includes(shape.value);
  return isOther ? values.map((value) => JSON.stringify(value)).join(" or ") : undefined;
}

const mayBeAbsent = (shape: Shape): boolean =>
  shape.kind === "absent" || (shape.kind === "either" && shape.options.some(mayBeAbsent));

function fieldFaults(
  { fields, isOpen }: Shape & { kind: "object" },
  schema: JsonObject,
  place: SchemaPosition,
): string[] {
  const properties = new Map(Object.entries(objectOr(schema.properties)));
  const required = listOr(schema.required)
    .map(String)
    .filter((name) => objectOr(properties.get(name)).default === undefined);
  return [...new Set([...required, ...fields.keys()])].flatMap((name) => {
    const field = fields.get(name) ?? (isOpen ? UNKNOWN : ABSENT);
    if (!required.includes(name) && mayBeAbsent(field)) return [];
    const rule = properties.get(name) ?? (schema.patternProperties ? true : schema.additionalProperties);
    return faultsOf(field, rule, { root: place.root, path: `${place.path}/${name}`, seen: [] });
  });
}

const itemFaults = (items: Shape[], rule: unknown, { root, path }: SchemaPosition): string[] =>
  items.flatMap((item, at) => {
    // In a list, JSON writes null for undefined.
    const written: Shape = mayBeAbsent(item) ? { kind: "either", options: [item, NULL] } : item;
    return faultsOf(written, rule, { root, path: `${path}/${at}`, seen: [] });
  });
