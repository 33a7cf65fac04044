import type { Diagnostic } from "typescript/async";
import { AgentError, messageOf } from "../base/errors.ts";
import { clip } from "../base/text.ts";
import { Compiler } from "./compiler.ts";
import { ARGUMENT_CODES, BY_INDEX, messagesOf, NAME_CODES, PROPERTY_CODES, wouldWork } from "./leniency.ts";

export type Compiled = { js: string; sourceMap: string } | { errors: string };

/**
 * Checks a program and turns it into JavaScript. It is rejected for bad syntax, or a wrong tool, argument or result
 * field, and for nothing else: a needless rejection costs a model call.
 */
export async function compile(code: string, declarations: string): Promise<Compiled> {
  let cause = "it stopped, or did not answer in time";
  // If the check itself is what fails, the second try goes without it.
  for (const checked of [true, false]) {
    const compiled = await Compiler.use(async (compiler): Promise<Compiled> => {
      const [output, mistakes] = await Promise.all([
        compiler.transpile(code),
        checked ? findMistakes(compiler, code, declarations) : [],
      ]);
      const syntax = output.diagnostics?.filter(({ fileName }) => fileName) ?? [];
      if (syntax.length > 0 || mistakes.length > 0) {
        return { errors: describe(syntax.length > 0 ? syntax : mistakes, code, declarations) };
      }
      return {
        js: output.outputText.replace(/\/\/# sourceMappingURL=.*\s*$/, ""),
        sourceMap: output.sourceMapText ?? "",
      };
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

const globals = (args: string, tools: string) => `
type Call<A, R> = {} extends A ? (args?: A) => Promise<R> : (args: A) => Promise<R>;
type Tool<A, R> = Call<${args}, R> & { raw: Call<${args}, { content: any[]; structuredContent?: any; isError?: boolean; _meta?: any }> };
declare const tools: ${tools};`;

const EXACT = globals("A", "Tools");
const ANY_ARGUMENTS = globals("any", "Tools");
const ANY_TOOLS = globals("any", "any");

/** A diagnostic concerns the tools if it goes away when their types do. */
async function findMistakes(compiler: Compiler, code: string, declarations: string): Promise<Diagnostic[]> {
  const program = `export default async function () { ${code}\n}`;
  const diagnose = (variant: string) => compiler.diagnose(declarations, variant, program);
  const suspects = (await diagnose(EXACT)).filter((found) => !wouldWork(found, program, declarations));
  async function vanishing(codes: Set<number>, variant: string): Promise<Diagnostic[]> {
    const group = suspects.filter((found) => codes.has(found.code));
    const remaining = new Set(group.length > 0 ? (await diagnose(variant)).map(({ pos }) => pos) : []);
    return group.filter(({ pos }) => !remaining.has(pos));
  }
  const groups = await Promise.all([vanishing(ARGUMENT_CODES, ANY_ARGUMENTS), vanishing(PROPERTY_CODES, ANY_TOOLS)]);
  return [...groups.flat(), ...suspects.filter((found) => NAME_CODES.has(found.code))].toSorted(
    (a, b) => a.pos - b.pos,
  );
}

function describe(diagnostics: readonly Diagnostic[], code: string, declarations: string): string {
  const names = [...declarations.matchAll(/^ {2}(\S.*?): (?:\{$|Tool<)/gm)].map(([, name]) => name);
  const hints = {
    "string'": " This tool returns text.",
    "Promise<": " Await it first.",
    "Tools'": ` It has: ${clip(names.join(", "), 300) || "nothing"}.`,
  };
  const lines = code.split("\n");
  const shown = diagnostics.slice(0, 10).map((found) => {
    const line = Math.min(found.startPosition?.line ?? 0, lines.length - 1);
    const message = messagesOf(found)
      .slice(found.code === BY_INDEX ? 1 : 0)
      .slice(0, 4)
      .join(" ");
    const hint = Object.entries(hints).find(([type]) => message.includes(`on type '${type}`))?.[1] ?? "";
    return `line ${line + 1}: ${clip(message, 600)}${hint}\n  ${clip(lines[line]?.trim() ?? "", 200)}`;
  });
  return [...new Set(shown)].join("\n");
}
