import { dirname } from "node:path";
import { AgentError, messageOf } from "../base/errors.ts";

export type Path = readonly PropertyKey[];

export interface Place {
  file: string;
  line: number;
  /** The path within that file. */
  path: Path;
}

/** Settings that remember where they were written, and collect the mistakes found in them. */
export abstract class Source {
  abstract readonly file: string;
  abstract readonly value: unknown;
  readonly warnings: string[] = [];
  #mistakes: (Place & { text: string })[] = [];

  abstract placeOf(path: Path): Place;

  /** A scalar as it was written: `1.10`, not `1.1`. */
  abstract written(path: Path): string | undefined;

  /** The file that wrote the value at `path`. */
  fileOf(_path: Path): string {
    return this.file;
  }

  /** Where a relative path starts, if it is written at `path`. */
  folderOf(path: Path): string {
    return dirname(this.fileOf(path));
  }

  describe(path: Path, text: string): string {
    const { file, line, path: inFile } = this.placeOf(path);
    const key = inFile
      .map((step, at) => (typeof step === "number" ? `[${step}]` : `${at ? "." : ""}${String(step)}`))
      .join("");
    return `${file}:${line}: ${key && `${key}: `}${text}`;
  }

  mistake(path: Path, text: string): void {
    if (this.#mistakes.length < 100) {
      this.#mistakes.push({ ...this.placeOf(path), path, text: this.describe(path, text) });
    }
  }

  /** Whether a mistake was already reported at or under `path`. Callers use it to avoid reporting its consequences. */
  hasMistakeIn(path: Path): boolean {
    return this.#mistakes.some((mistake) => startsWith(mistake.path, path));
  }

  /** Withdraws the mistakes at or under `path`, and returns their messages. */
  takeMistakesIn(path: Path): string[] {
    const taken = this.#mistakes.filter((mistake) => startsWith(mistake.path, path));
    this.#mistakes = this.#mistakes.filter((mistake) => !taken.includes(mistake));
    return taken.map(({ text }) => text);
  }

  warn(path: Path, text: string): void {
    this.warnings.push(this.describe(path, text));
  }

  /** Runs `work`, and reports what it throws as a mistake at `path`. */
  attempt<Value>(path: Path, work: () => Value): Value | undefined {
    try {
      return work();
    } catch (error) {
      this.mistake(path, messageOf(error));
      return undefined;
    }
  }

  throwMistakes(): void {
    if (this.#mistakes.length === 0) return;
    const inOrder = this.#mistakes.toSorted((a, b) => a.file.localeCompare(b.file) || a.line - b.line);
    throw new AgentError("invalid_config", [...new Set(inOrder.map(({ text }) => text))].join("\n"));
  }
}

export const startsWith = (path: Path, prefix: Path): boolean => prefix.every((step, at) => path[at] === step);
