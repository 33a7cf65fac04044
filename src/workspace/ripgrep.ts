import { existsSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { secretFileTest } from "../base/secret-files.ts";

const TIMEOUT_SECONDS = 60;

export interface Search {
  folder: string;
  /** A glob that the files' relative paths must match. */
  pattern?: string;
  signal: AbortSignal;
}

export interface RipgrepEnd {
  /** 0 if it found something or was stopped, 1 if it found nothing, and 2 after an error. */
  exitCode: number;
  stderr: string;
}

/** Gets ripgrep's output piece by piece, and returns false to stop it. */
type Reader = (text: string) => boolean;

/**
 * Runs ripgrep over the files of a folder that are not ignored. It follows no links. Its output may also name secret
 * files and files that the pattern does not match, so pass each path through `fileFilter`.
 */
export async function ripgrep(search: Search, args: string[], read: Reader): Promise<RipgrepEnd> {
  const narrowed = [...narrowTo(search.pattern ?? ""), ...args];
  const end = await run(search, narrowed, read);
  if (end.exitCode !== 1) return end;
  // A folder above may ignore all that is here, as a repository of dot-files in the home folder does.
  const { exitCode } = await run(search, ["--files", "--quiet"], () => true);
  return exitCode === 1 ? run(search, ["--no-ignore-parent", ...narrowed], read) : end;
}

async function run({ folder, signal }: Search, args: string[], read: Reader): Promise<RipgrepEnd> {
  const [{ execa }, { rgPath }] = await Promise.all([import("execa"), import("@vscode/ripgrep")]);
  signal.throwIfAborted();
  const common = ["--no-config", "--hidden", "--null", "--no-ignore-messages", "--glob=!.[gG][iI][tT]"];
  // In a repository this flag would also apply the .gitignore files of the folders above it.
  if (!inRepository(folder)) common.push("--no-require-git");
  const child = execa(rgPath, [...common, ...args, "--", "."], {
    cwd: folder,
    stdin: "ignore",
    buffer: { stdout: false },
    reject: false,
    cancelSignal: signal,
    timeout: TIMEOUT_SECONDS * 1000,
  });
  let stopped = false;
  child.stdout.setEncoding("utf8").on("data", (text: string) => {
    if (stopped || read(text)) return;
    stopped = true;
    child.kill();
  });
  const { exitCode, stderr, timedOut, shortMessage } = await child;
  signal.throwIfAborted();
  if (stopped) return { exitCode: 0, stderr: "" };
  if (timedOut) throw new Error(`The search took over ${TIMEOUT_SECONDS} seconds. Name a folder in the glob.`);
  if (exitCode === undefined) throw new Error(`ripgrep could not search ${folder}: ${shortMessage}`);
  return { exitCode, stderr };
}

const inRepository = (folder: string): boolean =>
  existsSync(join(folder, ".git")) || (dirname(folder) !== folder && inRepository(dirname(folder)));

/**
 * Flags that skip most of what `pattern` cannot match. Giving ripgrep the pattern as a `--glob`, or its folder as the
 * place to search, would override the ignore files.
 */
function narrowTo(pattern: string): string[] {
  if (/^!|[(|\\]/.test(pattern)) return [];
  const start = /^(?:\w[\w.-]*\/)*/.exec(pattern)?.[0].slice(0, 100) ?? "";
  const elsewhere = [...start].map((letter, at) => `--glob=!/${start.slice(0, at)}[!${letter}]*`);
  const ending = /[\w.-]*\w$/.exec(pattern.slice(-100))?.[0];
  return ending === undefined ? elsewhere : [...elsewhere, `--type-add=wanted:*${ending}`, "--type=wanted"];
}

/** Turns a path that ripgrep printed into a relative one with forward slashes, or undefined if it is not wanted. */
export async function fileFilter({ folder, pattern }: Search): Promise<(printed: string) => string | undefined> {
  const isSecret = secretFileTest(folder);
  const base = join(folder, sep);
  const { default: picomatch } = await import("picomatch");
  // Without the `s` flag a wildcard would not match a line break in a name.
  const matches = pattern
    ? picomatch(withPlainParentheses(pattern), { dot: true, posix: true, flags: "s" })
    : () => true;
  return (printed) => {
    const path = printed.slice("./".length).replaceAll(sep, "/");
    return matches(path) && !isSecret(base + path) ? path : undefined;
  };
}

/** picomatch takes `(auth)` for a group, but it is the name of a folder in many web projects. */
const withPlainParentheses = (pattern: string): string => pattern.replace(/(?<![!?*+@\\])\(([^()|\\]*)\)/g, "\\($1\\)");
