import { readText } from "../../base/decode.ts";
import { type Path, type Place, Source } from "../source.ts";

/** Our own keys in another product's file. Its formats keep no positions, so a mistake's line is found by its keys. */
export class OwnSource extends Source {
  readonly file: string;
  readonly value: unknown;
  #lines?: string[];

  constructor(file: string, value: unknown) {
    super();
    this.file = file;
    this.value = value;
  }

  placeOf(path: Path): Place {
    const lines = (this.#lines ??= linesOf(this.file));
    const keys = path.filter((step) => typeof step === "string");
    // The keys of these two sections may stand at the top.
    const atTop = /^(?:subagent|defaults)$/.test(keys[0] ?? "") ? linesWith(keys.slice(1), lines) : [];
    const found = linesWith(keys, lines);
    return { file: this.file, line: (atTop.length > found.length ? atTop : found).at(-1) ?? 1, path };
  }

  written(): undefined {
    return undefined;
  }
}

/** The text may have been given in place of a file. */
function linesOf(file: string): string[] {
  try {
    return readText(file).split(/\r\n?|\n/);
  } catch {
    return [];
  }
}

/** The number of each key's line, at or below that of the key before it, for as many keys as are found. */
function linesWith(keys: string[], lines: string[]): number[] {
  const found: number[] = [];
  for (const key of keys) {
    const name = key.slice(0, 200).replace(/\W/g, ".");
    const written = new RegExp(`(?:^[ \\t-]*|[{[,.] ?)["']?${name}["']? ?[:=.\\]]`);
    const at = lines.findIndex((line, index) => index + 1 >= (found.at(-1) ?? 0) && written.test(line));
    if (at < 0) break;
    found.push(at + 1);
  }
  return found;
}
