import * as ts from "typescript/ast";
import { type Checker, TypeFlags } from "typescript/async";
import { bare, isAccess, isReplaced, keyOf, type Syntax } from "./syntax.ts";

/** What is certain about an expression's value, once it has become JSON. */
export type Shape =
  | { kind: "unknown" | "absent" | "promise" }
  | { kind: "null" | "boolean" | "number"; value?: unknown }
  | { kind: "string"; value?: string; start?: string }
  | { kind: "array"; items: Shape[] }
  | { kind: "object"; fields: Map<string, Shape>; isOpen: boolean }
  | { kind: "either"; options: Shape[] };

export const UNKNOWN: Shape = { kind: "unknown" };
export const ABSENT: Shape = { kind: "absent" };
export const NULL: Shape = { kind: "null", value: null };

const either = (options: Shape[]): Shape => (options.length > 0 ? { kind: "either", options } : UNKNOWN);
const listOf = (candidates: Shape[]): Shape => ({ kind: "array", items: [either(candidates)] });

const SELECTING = new Set(["filter", "slice", "sort", "toSorted", "reverse", "toReversed"]);
const REMOVING = ["pop", "shift", "splice", "fill", "copyWithin"];
/** Bounds the work on variables that refer to each other, and on answers that hold a table of data. */
const MOST_STEPS = 500;

/**
 * Works out the shape of an expression. Types alone are not enough, because models change objects and variables in ways
 * that contradict their types. So objects are read from their literals, and a type gives only a field's kind.
 */
export class ShapeReader {
  readonly #syntax: Syntax;
  readonly #checker: Checker | undefined;
  #steps = 0;

  /** Without `checker`, types are not relied on. */
  constructor(syntax: Syntax, checker: Checker | undefined) {
    this.#syntax = syntax;
    this.#checker = checker;
  }

  /** `isHeld`: the value was stored somewhere, such as in a variable, so the program may have changed it since. */
  async read(expression: ts.Node, isHeld = false): Promise<Shape> {
    if (this.#steps++ > MOST_STEPS) return UNKNOWN;
    const node = bare(expression);
    if (ts.isStringLiteralLikeNode(node)) return { kind: "string", value: node.text };
    if (ts.isTemplateExpression(node)) return { kind: "string", start: node.head.text };
    if (ts.isNumericLiteral(node) && Number.isFinite(Number(node.text))) {
      return { kind: "number", value: Number(node.text) };
    }
    if (ts.isBooleanLiteral(node)) return { kind: "boolean", value: node.kind === ts.SyntaxKind.TrueKeyword };
    if (node.kind === ts.SyntaxKind.NullKeyword) return NULL;
    if (ts.isConditionalExpression(node)) return either(await this.#all([node.whenTrue, node.whenFalse], isHeld));
    if (ts.isObjectLiteralExpression(node)) return this.#object(node, isHeld);
    if (ts.isArrayLiteralExpression(node)) {
      const items = await this.#all(node.elements, isHeld);
      if (isHeld) return listOf(this.#removesItems() ? [] : items);
      return { kind: "array", items };
    }
    if (ts.isIdentifier(node)) return this.#variable(node);
    return (await this.#list(node)) ?? this.#fromType(node);
  }

  #all(nodes: readonly ts.Node[], isHeld: boolean): Promise<Shape[]> {
    return Promise.all(
      nodes.map((node) => (ts.isSpreadElement(node) ? this.#item(node.expression) : this.read(node, isHeld))),
    );
  }

  async #item(list: ts.Node): Promise<Shape> {
    const shape = await this.read(list, true);
    return shape.kind === "array" ? either(shape.items) : UNKNOWN;
  }

  #removesItems(): boolean {
    const syntax = this.#syntax;
    const isNamed = (name: string) => syntax.named(name).length > 0;
    return syntax.writesOtherKeys || syntax.writtenKeys.has("length") || REMOVING.some(isNamed);
  }

  async #object(node: ts.ObjectLiteralExpression, isHeld: boolean): Promise<Shape> {
    const { writtenKeys, writesOtherKeys } = this.#syntax;
    if (isHeld && writesOtherKeys) return UNKNOWN;
    const fields = new Map<string, Shape>();
    let isOpen = false;
    for (const property of node.properties) {
      const key = keyOf(property);
      if (key === undefined) {
        const spread = ts.isSpreadAssignment(property) ? await this.read(property.expression, true) : UNKNOWN;
        if (spread.kind !== "object" || spread.isOpen) {
          isOpen = true;
          fields.clear();
        }
        for (const [name, shape] of spread.kind === "object" ? spread.fields : []) fields.set(name, shape);
      } else if (ts.isPropertyAssignment(property)) fields.set(key, await this.read(property.initializer, isHeld));
      else if (ts.isShorthandPropertyAssignment(property)) fields.set(key, await this.read(property.name, isHeld));
      else fields.set(key, UNKNOWN);
    }
    for (const key of isHeld ? writtenKeys : []) fields.set(key, UNKNOWN);
    return fields.has("toJSON") || fields.has("__proto__") ? UNKNOWN : { kind: "object", fields, isOpen };
  }

  async #variable(name: ts.Identifier): Promise<Shape> {
    const declaration = this.#syntax.declarationOf(name);
    if (!declaration) return name.text === "undefined" ? ABSENT : UNKNOWN;
    const uses = this.#syntax.usesOf(name.text, declaration);
    if (uses.some(isReplaced)) return UNKNOWN;
    if (!ts.isVariableDeclaration(declaration)) {
      return ts.isParameterDeclaration(declaration) ? UNKNOWN : this.#fromType(name);
    }
    if (!declaration.initializer) return UNKNOWN;
    const initial = bare(declaration.initializer);
    if (ts.isArrayLiteralExpression(initial) && !this.#removesItems()) {
      return listOf(await this.#all([...initial.elements, ...uses.flatMap(pushedTo)], true));
    }
    if (declaration.parent.flags & ts.NodeFlags.Const) return this.read(initial, true);
    return this.#fromType(name);
  }

  /** The shape of a list that comes from `map`, or from a method such as `filter` that selects items of another. */
  async #list(node: ts.Node): Promise<Shape | undefined> {
    if (!ts.isCallExpression(node) || !isAccess(node.expression) || this.#removesItems()) return undefined;
    const method = keyOf(node.expression) ?? "";
    if (SELECTING.has(method)) {
      const source = await this.read(node.expression.expression, true);
      return source.kind === "array" ? listOf(source.items) : undefined;
    }
    const callback = node.arguments[0];
    if (method !== "map" || !callback || !ts.isArrowFunction(callback) || callback.getModifiers()?.length) {
      return undefined;
    }
    return listOf(ts.isBlock(callback.body) ? [] : [await this.read(callback.body, true)]);
  }

  async #fromType(node: ts.Node): Promise<Shape> {
    const checker = this.#checker;
    if (!checker || this.#mayHaveOtherType(node)) return UNKNOWN;
    const type = await checker.getTypeAtLocation(node);
    let shape: Shape;
    if (type.flags & TypeFlags.NumberLike) shape = { kind: "number" };
    else if (type.flags & TypeFlags.BooleanLike) shape = { kind: "boolean" };
    else if (!type.isObjectType()) return UNKNOWN;
    else if (await checker.isArrayType(type)) shape = listOf([]);
    else if ((await type.getSymbol())?.name === "Promise") shape = { kind: "promise" };
    else return UNKNOWN;
    // The compiler runs without strict null checks, so a value of any type may also be null or undefined.
    return either([shape, NULL, ABSENT]);
  }

  /**
   * Whether the checker's type may be wrong: the expression reads something that is reassigned, or has a type
   * assertion.
   */
  #mayHaveOtherType(node: ts.Node): boolean {
    const syntax = this.#syntax;
    if (ts.isTypeNode(node)) return true;
    const key = isAccess(node) ? (keyOf(node) ?? "") : undefined;
    if (key !== undefined && (syntax.writtenKeys.has(key) || (syntax.writesOtherKeys && key !== "length"))) return true;
    const declaration = ts.isIdentifier(node) && syntax.declarationOf(node);
    if (declaration && syntax.usesOf(node.text, declaration).some(isReplaced)) return true;
    return node.forEachChild((child) => this.#mayHaveOtherType(child) || undefined) === true;
  }
}

function pushedTo({ parent }: ts.Identifier): readonly ts.Node[] {
  const adds = isAccess(parent) && ["push", "unshift"].includes(keyOf(parent) ?? "");
  return adds && ts.isCallExpression(parent.parent) ? parent.parent.arguments : [];
}
