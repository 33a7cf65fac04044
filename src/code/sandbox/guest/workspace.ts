// Runs inside Deno, for a program whose permissions a broker decides (see ../broker.ts).
import { beforeImport, beforeProcess, type Callable, wrapFunctions } from "./builtins.ts";

declare const Deno: { statSync(path: unknown): { isDirectory: boolean } };

function refuse(): never {
  throw new Error("The working folder cannot be changed. Build full paths from workspaceRoot.");
}

function isMadeAlready(path: unknown, options: unknown): boolean {
  try {
    return (options as { recursive?: boolean }).recursive === true && Deno.statSync(path).isDirectory;
  } catch {
    return false;
  }
}

export function adaptToBroker(): void {
  // The broker is told relative paths as they were written, and takes them to start in the working folder.
  wrapFunctions(Deno, ["chdir"], () => refuse);
  beforeProcess(() => wrapFunctions(process, ["chdir"], () => refuse));

  // Deno asks the same to make a folder as to remove it, and the workspace itself may not be removed. Programs often
  // make a file's folder before they write the file, so a folder that is there already is not asked about.
  const unlessMade = (done: unknown) => (make: Callable) => (path: unknown, options: unknown) =>
    isMadeAlready(path, options) ? done : make(path, options);
  const patch = (sync: object, async: object) => {
    wrapFunctions(sync, ["mkdirSync"], unlessMade(undefined));
    wrapFunctions(async, ["mkdir"], unlessMade(Promise.resolve()));
  };
  patch(Deno, Deno);
  beforeImport("fs", () => {
    const fs = process.getBuiltinModule("node:fs");
    patch(fs, fs.promises);
  });
}
