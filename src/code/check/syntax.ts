import { isBuiltin } from "node:module";
import * as ts from "typescript/ast";

/** A program is read as the body of this function, where `await` and `return` mean what they will when it runs. */
export const OPENING = "export default async function () { ";
export const asModule = (code: string): string => `${OPENING}${code}\n}`;

/** An expression without the parentheses and type assertions around it. */
export function bare(node: ts.Node): ts.Node {
  const isWrapper =
    ts.isParenthesizedExpression(node) ||
    ts.isAsExpression(node) ||
    ts.isSatisfiesExpression(node) ||
    ts.isNonNullExpression(node) ||
    ts.isTypeAssertion(node);
  return isWrapper ? bare(node.expression) : node;
}

export const nameOf = (node: ts.Node): ts.Node | undefined => ("name" in node ? (node.name as ts.Node) : undefined);

/** The key that `o.key`, `o["key"]` or `{key: …}` names, unless it is computed. */
export function keyOf(node: ts.Node): string | undefined {
  if (ts.isElementAccessExpression(node)) {
    return ts.isStringLiteralLikeNode(node.argumentExpression) ? node.argumentExpression.text : undefined;
  }
  const name = (ts.isBindingElement(node) && node.propertyName) || nameOf(node);
  return name && (ts.isIdentifier(name) || ts.isStringLiteral(name)) ? name.text : undefined;
}

export const isAccess = (node: ts.Node): node is ts.PropertyAccessExpression | ts.ElementAccessExpression =>
  ts.isPropertyAccessExpression(node) || ts.isElementAccessExpression(node);

export const isAssignment = (node: ts.Node): node is ts.BinaryExpression =>
  ts.isBinaryExpression(node) && ts.isAssignmentOperator(node.operatorToken.kind);

export const contains = (outer: ts.Node, inner: ts.Node): boolean => outer.pos <= inner.pos && inner.end <= outer.end;

const DECLARATIONS = new Set([
  ts.SyntaxKind.VariableDeclaration,
  ts.SyntaxKind.Parameter,
  ts.SyntaxKind.BindingElement,
  ts.SyntaxKind.FunctionDeclaration,
  ts.SyntaxKind.FunctionExpression,
  ts.SyntaxKind.ClassDeclaration,
  ts.SyntaxKind.ImportClause,
  ts.SyntaxKind.ImportSpecifier,
  ts.SyntaxKind.NamespaceImport,
]);

/** The block or function in which a declaration is visible. */
function scopeOf(declaration: ts.Node): ts.Node | undefined {
  if (ts.isFunctionExpression(declaration)) return declaration;
  const list = ts.isVariableDeclaration(declaration) && declaration.parent;
  const isVar = list && ts.isVariableDeclarationList(list) && !(list.flags & ts.NodeFlags.BlockScoped);
  const isBlock = (node: ts.Node) =>
    ts.isBlock(node) || ts.isCaseBlock(node) || ts.isCatchClause(node) || ts.isIterationStatement(node, false);
  return ts.findAncestor(declaration.parent, (node) => ts.isFunctionLike(node) || (!isVar && isBlock(node)));
}

const isIncrement = (node: ts.Node): boolean =>
  (ts.isPrefixUnaryExpression(node) || ts.isPostfixUnaryExpression(node)) &&
  [ts.SyntaxKind.PlusPlusToken, ts.SyntaxKind.MinusMinusToken].includes(node.operator);

/** Whether a value is stored in this expression: by an operator, by destructuring or by a loop. */
function isWritten(node: ts.Node): boolean {
  const { parent } = node;
  if (isAssignment(parent)) return contains(parent.left, node);
  if (isIncrement(parent)) return true;
  if (ts.isForOfStatement(parent) || ts.isForInStatement(parent)) return contains(parent.initializer, node);
  const isPattern =
    ts.isArrayLiteralExpression(parent) ||
    ts.isObjectLiteralExpression(parent) ||
    ts.isObjectLiteralElement(parent) ||
    ts.isSpreadElement(parent);
  return ts.isDeleteExpression(parent) || ((isPattern || bare(parent) !== parent) && isWritten(parent));
}

const WRITERS = new Set(["assign", "defineProperty", "defineProperties", "setPrototypeOf"]);

/** A program's syntax tree, and what it shows about the program's names. Strings and comments play no part. */
export class Syntax {
  readonly file: ts.SourceFile;
  readonly statements: readonly ts.Statement[];
  readonly nodes: ts.Node[];
  /** The keys that its object literals, patterns and types name. */
  readonly keys = new Set<string>();
  /** The keys that it assigns to or deletes. */
  readonly writtenKeys = new Set<string>();
  /** Whether it may also write keys that it does not name: computed ones, or through `Object.assign` or a package. */
  readonly writesOtherKeys: boolean;
  readonly #identifiers = new Map<string, ts.Identifier[]>();

  /** `file` holds the text that `asModule` gives. */
  constructor(file: ts.SourceFile) {
    const [outer] = file.statements;
    this.file = file;
    this.statements = (outer && ts.isFunctionDeclaration(outer) && outer.body?.statements) || [];
    this.nodes = [...this.statements];
    for (const node of this.nodes) node.forEachChild((child) => void this.nodes.push(child));
    let writesOtherKeys = false;
    for (const node of this.nodes) {
      if (ts.isIdentifier(node)) {
        const same = this.#identifiers.get(node.text) ?? [];
        this.#identifiers.set(node.text, same);
        same.push(node);
      } else if (isAccess(node)) {
        const key = keyOf(node);
        if (!isWritten(node)) writesOtherKeys ||= WRITERS.has(key ?? "");
        else if (key === undefined) writesOtherKeys = true;
        else this.writtenKeys.add(key);
      } else if (ts.isObjectLiteralElement(node) || ts.isBindingElement(node) || ts.isTypeElement(node)) {
        this.keys.add(keyOf(node) ?? "");
      } else writesOtherKeys ||= namesPackage(node);
    }
    this.writesOtherKeys = writesOtherKeys || this.usesOf("Reflect").length > 0;
  }

  /** Every identifier with this text, be it a variable's name or a key. */
  named(name: string): ts.Identifier[] {
    return this.#identifiers.get(name) ?? [];
  }

  /** Where the program declares this variable or function. Undefined for a global. */
  declarationOf(use: ts.Identifier): ts.Node | undefined {
    const visible = this.#declarations(use.text).filter(({ scope }) => contains(scope, use));
    return visible.toSorted((a, b) => b.scope.pos - a.scope.pos)[0]?.declaration;
  }

  readonly #declared = new Map<string, { declaration: ts.Node; scope: ts.Node }[]>();

  #declarations(name: string): { declaration: ts.Node; scope: ts.Node }[] {
    const found =
      this.#declared.get(name) ??
      this.named(name)
        .filter((each) => DECLARATIONS.has(each.parent.kind) && nameOf(each.parent) === each)
        // A function's overloads come before the declaration that has its body.
        .toReversed()
        .map(({ parent }) => ({ declaration: parent, scope: scopeOf(parent) ?? this.file }));
    this.#declared.set(name, found);
    return found;
  }

  /** The identifiers that refer to this declaration. Without one, those that refer to the global of this name. */
  usesOf(name: string, declaration?: ts.Node): ts.Identifier[] {
    return this.named(name).filter((use) => isValue(use) && this.declarationOf(use) === declaration);
  }
}

function isValue(name: ts.Identifier): boolean {
  const { parent } = name;
  if (ts.isShorthandPropertyAssignment(parent)) return true;
  const isKey = nameOf(parent) === name || ("propertyName" in parent && parent.propertyName === name);
  return !isKey && !ts.isTypeNode(parent) && !("label" in parent && parent.label === name);
}

function namesPackage(node: ts.Node): boolean {
  if (!ts.isStringLiteral(node)) return false;
  const { parent } = node;
  const isLoaded = ts.isCallExpression(parent) && /^(?:require|import)$/.test(parent.expression.getText());
  return (isLoaded || ts.isImportDeclaration(parent)) && !isBuiltin(node.text);
}

/** Whether a variable is given another value, other than by arithmetic on the one that it has. */
export const isReplaced = (use: ts.Identifier): boolean =>
  isWritten(use) &&
  !isIncrement(use.parent) &&
  !(isAssignment(use.parent) && /^[-+*/]=$/.test(use.parent.operatorToken.getText()));
