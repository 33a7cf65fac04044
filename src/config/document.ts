import { stripComments } from "jsonc-parser";
import {
  type Document,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type Node,
  parseDocument,
  visit,
} from "yaml";
import { CAPS } from "../base/caps.ts";
import { readText } from "../base/decode.ts";
import { AgentError, messageOf } from "../base/errors.ts";
import { nestsDeeperThan } from "../base/json.ts";
import { type Path, type Place, Source } from "./source.ts";

/** A YAML or JSON file. */
export class SourceFile extends Source {
  readonly file: string;
  readonly value: unknown;
  readonly #document: Document;
  readonly #lines = new LineCounter();

  constructor(file: string, given?: string) {
    super();
    this.file = file;
    try {
      const written = given ?? readText(file);
      // The YAML parser reads JSON too, once any comments are removed.
      const text = /\.jsonc?$/.test(file) && /^\s*[{/]/.test(written) ? stripComments(written, " ") : written;
      this.#measure(text);
      this.#document = parseDocument(text, {
        lineCounter: this.#lines,
        merge: true,
        prettyErrors: false,
        uniqueKeys: false,
      });
      const faults = [...this.#syntaxFaults(text), ...this.#repeatedKeys()];
      if (faults.length > 0) throw new Error(faults.slice(0, 10).join("\n"));
      if (this.#expandedSize(this.#document.contents, new Map()) > CAPS.yamlValues) {
        throw new Error(`${file} holds more than ${CAPS.yamlValues} values once its aliases are expanded.`);
      }
      const value: unknown = this.#document.toJS({ maxAliasCount: -1 });
      if (value === null) throw new Error(`${file} is empty.`);
      if (nestsDeeperThan(value, CAPS.nesting)) throw this.#tooDeep();
      this.value = value;
    } catch (error) {
      const message = messageOf(error instanceof RangeError ? this.#tooDeep() : error);
      throw new AgentError("invalid_config", message.startsWith(file) ? message : `${file}: ${message}`, {
        cause: error,
      });
    }
  }

  /** Refuses an oversized file before parsing it, because the parser holds every token and is quadratic in aliases. */
  #measure(text: string): void {
    let [tokens, aliases, depth] = [0, 0, 0];
    for (const token of text.length > 4000 ? new Lexer().lex(text) : []) {
      if (token === "[" || token === "{") depth++;
      else if (token === "]" || token === "}") depth--;
      if (depth > CAPS.nesting) throw this.#tooDeep();
      if (/^\*\S/.test(token) && ++aliases > CAPS.yamlAliases) {
        throw new Error(`${this.file} has more than ${CAPS.yamlAliases} aliases.`);
      }
      if (++tokens > CAPS.yamlTokens) {
        throw new Error(
          `${this.file} holds too many values (over ${CAPS.yamlTokens} YAML tokens). Move a large schema to a .json file of its own.`,
        );
      }
    }
  }

  #tooDeep(): Error {
    return new Error(`${this.file} nests deeper than ${CAPS.nesting} levels.`);
  }

  #syntaxFaults(text: string): string[] {
    return this.#document.errors.map(({ pos, message, code }) => {
      if (code === "RESOURCE_EXHAUSTION") return this.#tooDeep().message;
      const { line } = this.#lines.linePos(pos[0]);
      const start = this.#lines.lineStarts[line - 1] ?? 0;
      return `${this.file}:${line}: ${message}.${syntaxHint(code, text.slice(start, this.#lines.lineStarts[line]))}`;
    });
  }

  /** The parser's own check for this takes quadratic time. */
  #repeatedKeys(): string[] {
    const faults: string[] = [];
    visit(this.#document, {
      Map: (_key, map) => {
        const seen = new Set<unknown>();
        for (const { key } of map.items) {
          if (!isScalar(key)) continue;
          if (seen.has(key.value)) {
            faults.push(`${this.file}:${this.#lineAt(key)}: "${String(key.value)}" is given twice. Keep one.`);
          }
          seen.add(key.value);
        }
      },
    });
    return faults;
  }

  #expandedSize(node: unknown, anchors: Map<string, number>): number {
    if (isAlias(node)) return anchors.get(node.source) ?? 1;
    let size = 1;
    if (isSeq(node)) for (const item of node.items) size += this.#expandedSize(item, anchors);
    if (isMap(node)) for (const pair of node.items) size += this.#expandedSize(pair.value, anchors);
    const anchor = (node as Node | null)?.anchor;
    if (anchor) anchors.set(anchor, size);
    return size;
  }

  #lineAt(node: unknown): number {
    return this.#lines.linePos((node as Node | null)?.range?.[0] ?? 0).line;
  }

  #lineOf(path: Path): number {
    if (path.length === 0) return 1;
    const parent = this.#document.getIn(path.slice(0, -1), true);
    const key = path.at(-1);
    const node = isMap(parent)
      ? parent.items.find((pair) => isScalar(pair.key) && String(pair.key.value) === key)?.key
      : isSeq(parent) && parent.items[Number(key)];
    return node ? this.#lineAt(node) : this.#lineOf(path.slice(0, -1));
  }

  placeOf(path: Path): Place {
    return { file: this.file, line: this.#lineOf(path), path };
  }

  written(path: Path): string | undefined {
    const node = this.#document.getIn(path, true);
    return isScalar(node) ? node.source : undefined;
  }
}

function syntaxHint(code: string, line: string): string {
  if (code === "TAB_AS_INDENT") return " Indent with spaces.";
  if (code === "BAD_DQ_ESCAPE") return " Put a Windows path in single quotes.";
  if (line.includes("\u00A0")) return " The line holds a no-break space. Type a plain one.";
  if (line.startsWith("```")) return " Remove the Markdown fence.";
  if (/[“”‘’]/.test(line)) return " Use straight quotes.";
  if (line.includes("${")) return ' Inside [ ] or { }, put quotes around "${VAR}".';
  return code === "BLOCK_AS_IMPLICIT_KEY" ? ' Check the indentation, and quote a value that contains ": ".' : "";
}
