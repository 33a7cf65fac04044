// Runs inside Deno.
import { beforeImport, type Callable, wrapFunctions } from "./builtins.ts";
import { type Fill, hexOf } from "./keystream.ts";

declare const Deno: {
  renameSync(from: string, to: string): void;
  removeSync(path: string): void;
  errors: { NotCapable: new () => Error };
};

/** How many random characters `mkdtemp` adds. */
const NODE_RANDOM_CHARS = 6;

/** Moves a new, empty file or folder to the name that the seed gives it. */
function move(made: string, wanted: string): string {
  try {
    Deno.renameSync(made, wanted);
  } catch (error) {
    if (error instanceof Deno.errors.NotCapable) return made;
    // The wanted folder exists: this program made it before a resume, and left files in it. That one is used.
    Deno.removeSync(made);
  }
  return wanted;
}

const whenMade = (made: unknown, rename: (path: unknown) => unknown) =>
  made instanceof Promise ? made.then(rename) : rename(made);

/** Gives temporary files and folders seeded names. Their paths appear in calls, which must match after a resume. */
export function seedTempNames(fill: Fill): void {
  const draw = () => hexOf(fill(new Uint8Array(8)));
  const makers = ["makeTempDir", "makeTempDirSync", "makeTempFile", "makeTempFileSync"];
  wrapFunctions(Deno, makers, (real) => (options?: { prefix?: string; suffix?: string }) => {
    const name = `${options?.prefix ?? ""}${draw()}${options?.suffix ?? ""}`;
    return whenMade(real(options), (made) => move(String(made), String(made).replace(/[^/\\]*$/, "") + name));
  });

  const mkdtemp =
    (real: Callable) =>
    (...args: unknown[]) => {
      const name = draw();
      const rename = (made: unknown) =>
        typeof made === "string" ? move(made, made.slice(0, -NODE_RANDOM_CHARS) + name) : made;
      const callback = args.at(-1);
      return typeof callback === "function"
        ? real(...args.slice(0, -1), (error: unknown, made: unknown) => callback(error, rename(made)))
        : whenMade(real(...args), rename);
    };
  beforeImport("fs", () => {
    const fs = process.getBuiltinModule("node:fs");
    // `fs.promises` is built from the callback functions on first use, so it is wrapped first, or it would be wrapped
    // twice.
    wrapFunctions(fs.promises, ["mkdtemp"], mkdtemp);
    wrapFunctions(fs, ["mkdtemp", "mkdtempSync"], mkdtemp);
  });
}
