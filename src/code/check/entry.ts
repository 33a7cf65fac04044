import * as ts from "typescript/ast";
import { LAST_VALUE } from "../program.ts";
import { bare, contains, isAccess, isAssignment, keyOf, OPENING, type Syntax } from "./syntax.ts";

/** A program rewritten so that it runs and yields its value. Its line numbers are unchanged. */
export interface Runnable {
  code: string;
  /**
   * Whether the sandbox should call the default export, if that is a function. False if the program calls it itself.
   */
  callsDefault: boolean;
  /** The program ends in an expression with no side effect, such as a variable, so that must be meant as its value. */
  endsInValue: boolean;
  /** The program is one function without a name, which is a syntax error until we wrap it in a call. */
  wasNameless: boolean;
  /** Set if the program is just this function, and we cannot call it because it has required parameters. */
  needsArguments?: ts.Node;
}

interface Edit {
  from: number;
  to: number;
  text: string;
}

type FunctionNode = ts.FunctionDeclaration | ts.FunctionExpression | ts.ArrowFunction;

/** A function that a top-level statement holds. */
interface Declared {
  callable: FunctionNode;
  name?: string;
  declaration: ts.Node;
}

/** Works out a program's entry point and its value, and adds the call or the `return` that the model left out. */
export function makeRunnable(code: string, syntax: Syntax): Runnable {
  const statements = syntax.statements.filter(isRun);
  const functions = statements.flatMap(functionsIn);
  const edits = syntax.nodes.filter(isImportMetaMain).map((node) => replacement(node, "true"));
  const isUsed = ({ name, declaration }: Declared) =>
    name !== undefined &&
    (syntax.usesOf(name, declaration).some((use) => !isMention(use)) || syntax.named(name).some(isReadFromExports));
  const onlyDeclares = statements.every(
    (each) => ts.isVariableStatement(each) || ts.isFunctionDeclaration(each) || ts.isClassDeclaration(each),
  );
  const entry = ["run", "main"]
    .map((name) => functions.find((each) => each.name === name))
    .find((each) => each?.callable.parameters.length === 0 && !isUsed(each) && (onlyDeclares || isUsualEntry(each)));
  const exported = functions.find((each) => isDefaultExport(each, syntax));
  const lone = exported ? undefined : loneFunction(statements, functions);
  const runnable = {
    callsDefault: !exported || !isUsedOutside(exported, syntax),
    endsInValue: false,
    wasNameless: lone !== undefined && lone.name === undefined && ts.isFunctionDeclaration(lone.callable),
  };
  if (lone?.callable.parameters.some(isRequired)) return { ...runnable, code, needsArguments: lone.callable };

  const last = statements.findLast((statement) => !ts.isFunctionDeclaration(statement));
  if (lone && lone.name === undefined) edits.push(...around(lone.declaration, "return (", ")()"));
  else if (last && ts.isExpressionStatement(last)) {
    const { expression } = last;
    if (last === statements.at(-1) && startsWithEntryCall(expression)) edits.push(...around(expression, "return ", ""));
    else if (hasValue(expression)) {
      edits.push(...around(expression, `${LAST_VALUE}((`, "))"));
      runnable.endsInValue = !mayBeForEffect(expression);
    }
  }
  const called = (lone ?? entry)?.name;
  return { ...runnable, code: edited(code, edits) + (called ? `\n;return ${called}();` : "") };
}

const hasModifier = (node: ts.Node, kind: ts.SyntaxKind) => node.getModifiers()?.some((each) => each.kind === kind);

/** Whether a statement does anything at run time. Types, imports and "use strict" do not. */
const isRun = (statement: ts.Statement): boolean =>
  !ts.isInterfaceDeclaration(statement) &&
  !ts.isTypeAliasDeclaration(statement) &&
  !ts.isImportDeclaration(statement) &&
  !ts.isExportDeclaration(statement) &&
  !ts.isEmptyStatement(statement) &&
  !hasModifier(statement, ts.SyntaxKind.DeclareKeyword) &&
  !(ts.isFunctionDeclaration(statement) && !statement.body) &&
  !(ts.isExpressionStatement(statement) && /^["']use strict["']$/.test(statement.expression.getText()));

const isCallable = (node: ts.Node): node is FunctionNode =>
  (ts.isFunctionDeclaration(node) || ts.isFunctionExpression(node) || ts.isArrowFunction(node)) && !node.asteriskToken;

const isRequired = (parameter: ts.ParameterDeclaration): boolean =>
  !parameter.initializer && !parameter.questionToken && !parameter.dotDotDotToken;

function functionsIn(statement: ts.Statement): Declared[] {
  const held = (declaration: ts.Node, value: ts.Node | undefined, name?: string): Declared[] => {
    const callable = value && bare(value);
    return callable && isCallable(callable) ? [{ callable, declaration, name: name || undefined }] : [];
  };
  if (ts.isVariableStatement(statement)) {
    return statement.declarationList.declarations.flatMap((each) => held(each, each.initializer, keyOf(each)));
  }
  if (!ts.isExpressionStatement(statement)) return held(statement, statement, keyOf(statement));
  const { expression } = statement;
  return held(expression, isAssignment(expression) && isModuleExports(expression.left) ? expression.right : expression);
}

const isModuleExports = (node: ts.Node): boolean =>
  isAccess(node) && keyOf(node) === "exports" && ts.isIdentifier(node.expression) && node.expression.text === "module";

const isExport = (node: ts.Node): boolean =>
  isModuleExports(node) ||
  (ts.isIdentifier(node) && node.text === "exports") ||
  (isAccess(node) && isExport(node.expression));

const isReadFromExports = ({ parent }: ts.Node): boolean =>
  isAccess(parent) && isExport(parent.expression) && !(isAssignment(parent.parent) && parent.parent.left === parent);

/**
 * Matches `function main()` and `const main = () =>`. In a program with other statements, only these are called for it.
 */
const isUsualEntry = ({ callable, declaration }: Declared): boolean =>
  ts.isFunctionDeclaration(callable) ||
  (ts.isArrowFunction(callable) && (declaration.parent.flags & ts.NodeFlags.Const) !== 0);

/** Whether this use of a function only exports it or reads its name, and so cannot call it. */
function isMention(use: ts.Node): boolean {
  const { parent } = use;
  if (ts.isExportAssignment(parent) || ts.isExpressionStatement(parent) || ts.isTypeOfExpression(parent)) return true;
  if (ts.isPropertyAccessExpression(parent)) return ["name", "length"].includes(parent.name.text);
  if (isAssignment(parent)) return isExport(parent.left);
  const isHolder = ts.isObjectLiteralElement(parent) || ts.isObjectLiteralExpression(parent) || bare(parent) !== parent;
  return isHolder && isMention(parent);
}

const isUsedOutside = ({ name, declaration }: Declared, syntax: Syntax): boolean =>
  name !== undefined && syntax.usesOf(name, declaration).some((use) => !isMention(use) && !contains(declaration, use));

function isDefaultExport({ name, declaration }: Declared, syntax: Syntax): boolean {
  const exportsIt = ({ parent }: ts.Identifier) =>
    ts.isExportAssignment(parent) || (ts.isExportSpecifier(parent) && keyOf(parent) === "default");
  return hasModifier(declaration, ts.SyntaxKind.DefaultKeyword) || syntax.named(name ?? "").some(exportsIt);
}

/** Returns the program's one function, if the program does nothing but define and perhaps export it. */
function loneFunction(statements: ts.Statement[], [only, second]: Declared[]): Declared | undefined {
  if (!only || second) return undefined;
  const isPart = (statement: ts.Statement) => {
    if (ts.isVariableStatement(statement) && statement.declarationList.declarations.length > 1) return false;
    if (contains(statement, only.declaration)) return true;
    if (!ts.isExpressionStatement(statement)) return false;
    const { expression } = statement;
    const value = isAssignment(expression) && isExport(expression.left) ? expression.right : expression;
    return ts.isIdentifier(value) && value.text === only.name;
  };
  return statements.every(isPart) ? only : undefined;
}

function isImportMetaMain(node: ts.Node): boolean {
  const owner = isAccess(node) && keyOf(node) === "main" && bare(node.expression);
  return owner && ts.isMetaProperty(owner) && owner.keywordToken === ts.SyntaxKind.ImportKeyword;
}

/** Whether this is `main()`, `run()` or an async function called on the spot, with whatever is chained to it. */
function startsWithEntryCall(expression: ts.Node): boolean {
  let node = ts.isAwaitExpression(expression) ? expression.expression : expression;
  for (;;) {
    if (ts.isCallExpression(node)) {
      const callee = bare(node.expression);
      if (ts.isIdentifier(callee)) return ["run", "main"].includes(callee.text) && node.arguments.length === 0;
      if (ts.isFunctionExpression(callee) || (ts.isArrowFunction(callee) && callee.parameters.length === 0)) {
        return hasModifier(callee, ts.SyntaxKind.AsyncKeyword) === true;
      }
      node = node.expression;
    } else if (isAccess(node) && isCallable(bare(node.expression))) {
      return hasModifier(bare(node.expression), ts.SyntaxKind.AsyncKeyword) === true;
    } else if (isAccess(node) || ts.isAsExpression(node) || ts.isNonNullExpression(node)) node = node.expression;
    else if (
      ts.isParenthesizedExpression(node) &&
      node.expression.getFirstToken()?.kind === ts.SyntaxKind.AsyncKeyword
    ) {
      node = node.expression;
    } else if (ts.isBinaryExpression(node)) node = node.left;
    else if (ts.isAwaitExpression(node)) node = node.expression;
    else if (ts.isConditionalExpression(node)) node = node.condition;
    else return false;
  }
}

/** The expressions whose value may become that of `expression`. */
function outcomes(expression: ts.Node): ts.Node[] {
  const node = bare(expression);
  if (ts.isConditionalExpression(node)) return [node.whenTrue, node.whenFalse].flatMap(outcomes);
  const passesOn = ts.isBinaryExpression(node) && /^(?:&&|\|\||\?\?|,)$/.test(node.operatorToken.getText());
  return passesOn ? outcomes(node.right) : [node];
}

function hasValue(expression: ts.Node): boolean {
  const isCommand = (node: ts.Node) =>
    isAssignment(node) ||
    ts.isDeleteExpression(node) ||
    ts.isVoidExpression(node) ||
    ts.isPostfixUnaryExpression(node) ||
    (ts.isPrefixUnaryExpression(node) &&
      (node.operator === ts.SyntaxKind.PlusPlusToken || node.operator === ts.SyntaxKind.MinusMinusToken)) ||
    (ts.isCallExpression(node) && /^set(?:Timeout|Interval|Immediate)$/.test(node.expression.getText()));
  return !outcomes(expression).some(isCommand);
}

const mayBeForEffect = (expression: ts.Node): boolean =>
  outcomes(expression).some(
    (node) => (ts.isCallLikeExpression(node) && !ts.isBinaryExpression(node)) || ts.isAwaitExpression(node),
  );

const around = (node: ts.Node, before: string, after: string): Edit[] => [
  { from: node.getStart(), to: node.getStart(), text: before },
  { from: node.end, to: node.end, text: after },
];

const replacement = (node: ts.Node, text: string): Edit => ({
  from: node.getStart(),
  to: node.end,
  text: text + node.getText().replace(/[^\n]/g, ""),
});

function edited(code: string, edits: Edit[]): string {
  let [text, at] = ["", 0];
  for (const edit of edits.toSorted((a, b) => a.from - b.from || a.to - b.to)) {
    text += code.slice(at, edit.from - OPENING.length) + edit.text;
    at = edit.to - OPENING.length;
  }
  return text + code.slice(at);
}
