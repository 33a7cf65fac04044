import * as ts from "typescript/ast";
import type { Diagnostic } from "typescript/async";
import type { Syntax } from "./syntax.ts";

// Decides which type errors to ignore, because they come from ordinary JavaScript habits and the program would work.
// The compiler gives no structured reasons, so this matches the text of its messages.

export const ARGUMENT_CODES = new Set([2322, 2345, 2353, 2554, 2559, 2561, 2739, 2740, 2741, 2820]);
export const BY_INDEX = 7053;
export const PROPERTY_CODES = new Set([2339, 2551, BY_INDEX]);
export const NAME_CODES = new Set([2304, 2552]);

/** What Deno has beyond Node's own globals. */
const SANDBOX_GLOBALS = new Set(
  "Deno require module exports window self navigator WebSocket Worker URLPattern FileReader EventSource addEventListener".split(
    " ",
  ),
);

/** An argument whose type is merely less exact than the parameter's. */
const INEXACT = [
  // A literal that was widened, by being kept in a variable.
  /ype 'string' is not assignable to type '"/,
  /ype 'number' is not assignable to type '-?\d/,
  /ype 'boolean' is not assignable to type '(?:true|false)/,
  // An integer past 2^53.
  /ype '(?:bigint|-?\d+n)' is not assignable to type 'number/,
  // A value that may be of several types.
  /ype '(?:unknown(?:\[\])?|object|[^'{]* \| [^']*)' is not assignable/,
  // A list used as a tuple.
  /Source provides no match|Target (?:requires|allows)|to type '\[/,
  /is optional in type|is 'readonly'|Index signature/,
];

export const messagesOf = (found: Diagnostic): string[] => [
  found.text,
  ...(found.messageChain ?? []).flatMap(messagesOf),
];

export function wouldWork(found: Diagnostic, program: Syntax, declarations: string): boolean {
  if (NAME_CODES.has(found.code)) return nameWouldWork(found, program);
  return (PROPERTY_CODES.has(found.code) ? propertyWouldWork : argumentWouldWork)(found, program, declarations);
}

/** An unknown name is harmless as a type. It is a mistake only if the program calls it or reads a property of it. */
function nameWouldWork({ pos, end }: Diagnostic, program: Syntax): boolean {
  const name = program.file.text.slice(pos, end);
  const use = program.named(name).find((each) => each.end === end);
  if (!use || name in globalThis || SANDBOX_GLOBALS.has(name)) return true;
  const { parent } = use;
  if (ts.isNewExpression(parent)) return parent.expression !== use;
  const isReached = ts.isCallExpression(parent) || ts.isPropertyAccessExpression(parent);
  return !isReached || parent.expression !== use || parent.questionDotToken !== undefined;
}

function propertyWouldWork(found: Diagnostic, program: Syntax, declarations: string): boolean {
  const said = messagesOf(found).join("\n");
  const name = /Property '(.*?)' does not exist/.exec(said)?.[1];
  if (name === undefined || program.writtenKeys.has(name) || /on type '(?:never|unknown|\{\}|object)'/.test(said)) {
    return true;
  }
  const isOwnKey = program.keys.has(name);
  if (isOwnKey && program.named("assign").length > 0) return true;
  // A field of one member of a union may be probed without narrowing, as in `if (result.error)`.
  const isOfUnion = found.code !== BY_INDEX && Boolean(found.messageChain?.length);
  const isDeclared = declarations.includes(` ${name}:`) || declarations.includes(` ${name}?:`);
  return isOfUnion && (isOwnKey || isDeclared || name in String.prototype || name in Array.prototype);
}

function argumentWouldWork(found: Diagnostic, program: Syntax, declarations: string): boolean {
  const said = messagesOf(found).join("\n");
  if (INEXACT.some((pattern) => pattern.test(said))) return true;
  const alias = /ype '(?:string|number|boolean)(?:\[\])*' is not assignable to type '(\w+_\w+)/.exec(said)?.[1];
  const isNamedEnum = alias !== undefined && new RegExp(`^type ${alias} = ["\\d-]`, "m").test(declarations);
  // Arguments that are built up step by step, or held in a dictionary.
  const missing = (/Property '(.*?)' is missing/.exec(said) ??
    /missing the following properties from type .*: (\w+)/.exec(said))?.[1];
  const isDictionary = /(?:in type|Type) '(?:Record<|Partial<|\{ \[\w+: string\])/.test(said);
  return isNamedEnum || (missing !== undefined && (isDictionary || program.writtenKeys.has(missing)));
}
