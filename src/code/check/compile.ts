import type { Node } from "typescript/ast";
import type { Diagnostic } from "typescript/async";
import { AgentError, messageOf } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { clip } from "../../base/text.ts";
import { asFunction, type Compiled } from "../program.ts";
import { findWrongAnswers } from "./answer.ts";
import { type Analysis, Compiler } from "./compiler.ts";
import { makeRunnable } from "./entry.ts";
import { ARGUMENT_CODES, BY_INDEX, messagesOf, NAME_CODES, PROPERTY_CODES, wouldWork } from "./leniency.ts";
import { asModule, Syntax } from "./syntax.ts";

interface Mistake {
  /** Counted from 0. */
  line: number;
  message: string;
}

const NEEDS_ARGUMENTS =
  "The program is one function with parameters, and nothing calls it. Remove them, or end with a call that returns its value.";

/**
 * Checks a program and turns it into a JavaScript function. A needless rejection costs a model call, so it rejects only
 * what is sure to fail: bad syntax, a wrong tool, argument or result field, the use of an unknown name, an answer that
 * cannot fit, or a lone function that needs arguments.
 */
export async function compile(code: string, declarations: string, answerSchema?: JsonObject): Promise<Compiled> {
  let cause = "it stopped, or did not answer in time";
  // If the type check itself crashes or hangs, the program is compiled again without it.
  for (const checked of [true, false]) {
    const compiled = await Compiler.use(async (compiler): Promise<Compiled> => {
      const syntax = compiler.parse(asModule(code)).then((file) => new Syntax(file));
      const [translated, mistakes] = await Promise.all([
        translate(compiler, code, syntax),
        checked ? findMistakes(compiler, code, syntax, declarations, answerSchema) : [],
      ]);
      if (Array.isArray(translated)) return { errors: describe(translated, code, declarations) };
      return mistakes.length > 0 ? { errors: describe(mistakes, code, declarations) } : translated;
    }).catch((error: unknown) => void (cause = clip(messageOf(error), 300)));
    if (compiled) return compiled;
  }
  if (await Compiler.use((compiler) => compiler.transpile("")).catch(() => undefined)) {
    return { errors: "The compiler cannot handle this program. Simplify it." };
  }
  throw new AgentError(
    "server_unavailable",
    `the TypeScript compiler for code mode is broken (${cause}). Reinstall agent-tree, with its optional dependencies.`,
  );
}

async function translate(compiler: Compiler, code: string, syntax: Promise<Syntax>): Promise<Compiled | Mistake[]> {
  const [written, runnable] = await Promise.all([
    compiler.transpile(code),
    syntax.then((tree) => makeRunnable(code, tree)),
  ]);
  const output = runnable.code === code ? written : await compiler.transpile(runnable.code);
  // Syntax errors are taken from the program as written, because our additions could complete one that was cut short.
  const faults = (runnable.wasNameless ? output : written).diagnostics?.filter(({ fileName }) => fileName) ?? [];
  if (runnable.needsArguments && (runnable.wasNameless || faults.length === 0)) {
    return [{ line: lineOf(runnable.needsArguments), message: NEEDS_ARGUMENTS }];
  }
  if (faults.length > 0) return faults.map(asMistake);
  const js = output.outputText.slice(0, output.outputText.lastIndexOf("//# sourceMappingURL="));
  return {
    js: asFunction(js, runnable.callsDefault),
    sourceMap: output.sourceMapText ?? "",
    endsInValue: runnable.endsInValue,
  };
}

const globals = (args: string, tools: string) => `
type Call<A, R> = {} extends A ? (args?: A) => Promise<R> : (args: A) => Promise<R>;
type Tool<A, R> = Call<${args}, R> & { raw: Call<${args}, { content: any[]; structuredContent?: any; isError?: boolean; _meta?: any }> };
type Subagent<A, R> = Tool<A, R> & { run: Call<${args}, { output: R; files: { path: string; bytes: number; mimeType: string }[]; id: string; usage: any }> };
declare const tools: ${tools};`;

const EXACT = globals("A", "Tools");
const ANY_ARGUMENTS = globals("any", "Tools");
const ANY_TOOLS = globals("any", "any");

/** The compiler's complaints that a value is not of the type that it should have. */
const MISTYPED_CODES = new Set([2322, 2345, 2352, 2769]);

async function answerMistakes({ diagnostics, checker, tree }: Analysis, schema: JsonObject): Promise<Mistake[]> {
  const file = await tree();
  const typesHold = !diagnostics.some(({ code }) => MISTYPED_CODES.has(code));
  const wrong = file ? await findWrongAnswers(new Syntax(file), schema, typesHold ? checker : undefined) : [];
  return wrong.map(({ call, message }) => ({ line: lineOf(call), message }));
}

/**
 * Finds unknown names, wrong answers, and the type errors that are about tools. An error is about a tool if it
 * disappears when the tools are typed as `any`.
 */
async function findMistakes(
  compiler: Compiler,
  code: string,
  parsing: Promise<Syntax>,
  declarations: string,
  answerSchema: JsonObject | undefined,
): Promise<Mistake[]> {
  const program = asModule(code);
  const diagnose = (variant: string) => compiler.diagnose(declarations, variant, program);
  const [suspects, ofAnswers] = await compiler.analyse(declarations, EXACT, program, async (analysis) => {
    const syntax = await parsing;
    return [
      analysis.diagnostics.filter((found) => !wouldWork(found, syntax, declarations)),
      answerSchema && syntax.named("finalAnswer").length > 0 ? await answerMistakes(analysis, answerSchema) : [],
    ] as const;
  });
  async function vanishing(codes: Set<number>, variant: string): Promise<Diagnostic[]> {
    const group = suspects.filter((found) => codes.has(found.code));
    const remaining = new Set(group.length > 0 ? (await diagnose(variant)).map(({ pos }) => pos) : []);
    return group.filter(({ pos }) => !remaining.has(pos));
  }
  const groups = await Promise.all([vanishing(ARGUMENT_CODES, ANY_ARGUMENTS), vanishing(PROPERTY_CODES, ANY_TOOLS)]);
  const found = [...groups.flat(), ...suspects.filter((each) => NAME_CODES.has(each.code))];
  return [...found.toSorted((a, b) => a.pos - b.pos).map(asMistake), ...ofAnswers];
}

const lineOf = (node: Node): number => node.getSourceFile().getLineAndCharacterOfPosition(node.getStart()).line;

const asMistake = (found: Diagnostic): Mistake => ({
  line: found.startPosition?.line ?? 0,
  message: messagesOf(found)
    .slice(found.code === BY_INDEX ? 1 : 0)
    .slice(0, 4)
    .join(" "),
});

function describe(mistakes: Mistake[], code: string, declarations: string): string {
  const names = [...declarations.matchAll(/^ {2}(\S.*?): (?:\{$|Tool<|Subagent<)/gm)].map(([, name]) => name);
  const hints = {
    "string'": " This tool returns text.",
    "Promise<": " Await it first.",
    "Tools'": ` It has: ${clip(names.join(", "), 300) || "nothing"}.`,
  };
  const lines = code.split("\n");
  const shown = mistakes.slice(0, 10).map(({ line: given, message }) => {
    const line = Math.min(given, lines.length - 1);
    const hint = Object.entries(hints).find(([type]) => message.includes(`on type '${type}`))?.[1] ?? "";
    return `line ${line + 1}: ${clip(message, 600)}${hint}\n  ${clip(lines[line]?.trim() ?? "", 200)}`;
  });
  return [...new Set(shown)].join("\n");
}
