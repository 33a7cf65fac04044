import { tmpdir } from "node:os";
import { errnoOf } from "../../base/errors.ts";
import { clip, oneLine } from "../../base/text.ts";

export interface GitOptions {
  input?: Buffer | string;
  env?: Record<string, string>;
  signal?: AbortSignal;
  /** Exit code 1 means that there is no such thing, and gives empty output. */
  optional?: boolean;
}

/** Runs git in one repository, and gives its output. */
export type Git = (args: string[], options?: GitOptions) => Promise<Buffer>;

/** The other `GIT_` variables, which a hook or an editor may have set, would point git at another repository. */
const INHERITED = /^(?!GIT_)|^GIT_(?:EXEC_PATH|CONFIG_(?:GLOBAL|SYSTEM|NOSYSTEM|COUNT|KEY_\d+|VALUE_\d+))$/i;

/** Git as the user has set it up, in their folder. Only commands that read may be run with it. */
export const userGit =
  (folder: string, signal?: AbortSignal): Git =>
  (args, options) =>
    run(["-C", folder, "-c", "core.fsmonitor=false", ...args], { signal, ...options });

/**
 * Git with a directory of our own and none of the user's settings. No hook, filter or diff driver is defined in it, so
 * nothing in `files` can make it run a command.
 */
export const privateGit =
  (gitDir: string, files: string, signal?: AbortSignal): Git =>
  (args, options) =>
    run(["-C", files, ...args], {
      signal,
      ...options,
      env: { ...NO_SETTINGS, GIT_DIR: gitDir, GIT_WORK_TREE: files, ...options?.env },
    });

// Git for Windows understands /dev/null too.
export const NO_SETTINGS = { GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1", GIT_CONFIG_COUNT: "0" };

async function run(args: string[], { input = "", env, signal, optional }: GitOptions): Promise<Buffer> {
  const { execa } = await import("execa");
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED.test(name)));
  const result = await execa("git", args, {
    // Windows looks for a command in the working folder first, so that must not be one that an agent writes.
    cwd: tmpdir(),
    env: { ...inherited, LC_ALL: "C", GIT_OPTIONAL_LOCKS: "0", ...env },
    extendEnv: false,
    input: Buffer.from(input),
    encoding: "buffer",
    stripFinalNewline: false,
    maxBuffer: Infinity,
    cancelSignal: signal,
    reject: false,
  });
  signal?.throwIfAborted();
  if (!result.failed || (optional && result.exitCode === 1)) return Buffer.from(result.stdout);
  if (errnoOf(result) === "ENOENT") throw new Error("git was not found. Install it, or remove workspace.isolation");
  const said = oneLine(Buffer.from(result.stderr ?? "").toString()) || result.shortMessage;
  throw new Error(`git said: ${clip(said ?? "", 600)}`);
}

export const lineOf = (output: Buffer): string => output.toString().replace(/\n$/, "");

/** Splits the output of `-z`. A file's name need not be UTF-8, so each character of a name here stands for a byte. */
export const namesOf = (output: Buffer): string[] => output.toString("latin1").split("\0").slice(0, -1);

export const nameList = (names: string[]): Buffer => Buffer.from(names.map((name) => `${name}\0`).join(""), "latin1");

export const pathOf = (top: string, name: string): Buffer =>
  Buffer.concat([Buffer.from(`${top}/`), Buffer.from(name, "latin1")]);

export const nameAsText = (name: string): string => Buffer.from(name, "latin1").toString();
