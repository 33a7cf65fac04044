// Runs inside Deno. This catches an honest mistake and is no security boundary: a program has other ways to write.
import { markerRefusal } from "../../../base/markers.ts";
import { beforeImport, type Callable, wrapFunctions } from "./builtins.ts";

declare const Deno: { realPathSync(path: string): string };

const INSTEAD = "Read the file from the disk in your program, replace the text there, and write that back.";

/**
 * Makes the usual file writes refuse text that holds a placeholder such as the one for a secret, except in `scratch`.
 */
export function guardWrites(scratch: string | undefined): void {
  function check(file: unknown, data: unknown): void {
    // A file descriptor is not checked: its file may already be truncated, and refusing then would lose all of it.
    if (!(typeof file === "string" || file instanceof URL || file instanceof Buffer)) return;
    if (file === "/dev/stdout" || file === "/dev/stderr") return;
    const text = ArrayBuffer.isView(data) ? new TextDecoder().decode(data as Uint8Array) : data;
    const refusal = typeof text === "string" ? markerRefusal(text, INSTEAD) : undefined;
    if (refusal && !(scratch && isInside(scratch, file))) throw new Error(refusal);
  }
  const throwing =
    (write: Callable) =>
    (...args: unknown[]) => {
      check(args[0], args[1]);
      return write(...args);
    };
  const rejecting =
    (write: Callable) =>
    async (...args: unknown[]) =>
      throwing(write)(...args);

  wrapFunctions(Deno, ["writeTextFileSync", "writeFileSync"], throwing);
  wrapFunctions(Deno, ["writeTextFile", "writeFile"], rejecting);
  beforeImport("fs", () => {
    const fs = process.getBuiltinModule("node:fs");
    wrapFunctions(fs.promises, ["writeFile", "appendFile"], rejecting);
    // Those that take a callback throw too, because a callback that ignores its error would hide the refusal.
    wrapFunctions(fs, ["writeFile", "writeFileSync", "appendFile", "appendFileSync"], throwing);
  });
}

function isInside(folder: string, file: string | URL | Buffer): boolean {
  const { resolve, sep } = process.getBuiltinModule("node:path");
  const path = file instanceof URL ? process.getBuiltinModule("node:url").fileURLToPath(file) : String(file);
  return withoutLinks(resolve(path)).startsWith(withoutLinks(folder) + sep);
}

function withoutLinks(path: string): string {
  const { basename, dirname, join } = process.getBuiltinModule("node:path");
  try {
    return Deno.realPathSync(path);
  } catch {
    // The file is new, or the program may not read it.
    return dirname(path) === path ? path : join(withoutLinks(dirname(path)), basename(path));
  }
}
