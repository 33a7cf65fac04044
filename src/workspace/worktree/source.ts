import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import { messageOf } from "../../base/errors.ts";
import { agentHome, isFolder, isInside, realPath } from "../../base/paths.ts";
import { type Git, lineOf, namesOf, userGit } from "./git.ts";
import { listCopyFiles, listUserFiles } from "./list.ts";
import { withoutSecrets } from "./secrets.ts";
import { type Layout, layoutOf, type Origin, readState } from "./state.ts";

export interface Source {
  top: string;
  /** The path of the workspace within `top`. */
  prefix: string;
  files: string[];
  /** Those of `files` that are to have this content, and not what is on disk. */
  committed: Map<string, Buffer>;
  origin: Origin;
}

/** Finds what there is to copy for the folder `source`, and changes nothing. */
export async function readSource(source: string, signal: AbortSignal): Promise<Source> {
  if (!isFolder(source)) throw new Error("it is not a folder");
  const outer = enclosingCopy(source);
  const state = outer && readState(outer);
  if (outer && state) {
    // Nothing is borrowed from the outer run, whose folder may be gone before this one is resumed.
    const origin = { ...state.origin, filters: [] };
    const files = await listCopyFiles(outer, state, signal);
    return { top: outer.copy, prefix: relative(outer.copy, source), files, committed: new Map(), origin };
  }
  const top = await topOf(source, signal);
  const git = userGit(top, signal);
  const prefix = relative(top, source);
  const home = realPath(agentHome());
  const [files, origin, ignored] = await Promise.all([
    listUserFiles(top, isInside(home, top) ? join(top, ".git") : home, signal),
    originOf(git, top),
    prefix && git(["check-ignore", "--", `./${prefix}`], { optional: true }),
  ]);
  if (ignored.length > 0) {
    throw new Error(`the repository at ${top} ignores it. Run "git init" in it, or remove workspace.isolation`);
  }
  return { top, prefix, ...(await withoutSecrets(git, top, files)), origin };
}

/** The run whose copy holds `path`. The outermost is taken, since an agent could imitate one inside its own. */
function enclosingCopy(path: string): Layout | undefined {
  if (dirname(path) === path) return undefined;
  const layout = layoutOf(dirname(path));
  const isCopy = layout.copy === path && existsSync(layout.state) && existsSync(layout.store);
  return enclosingCopy(layout.folder) ?? (isCopy ? layout : undefined);
}

async function topOf(source: string, signal: AbortSignal): Promise<string> {
  try {
    const top = realPath(resolve(lineOf(await userGit(source, signal)(["rev-parse", "--show-toplevel"]))));
    if (isInside(top, source)) return top;
  } catch (error) {
    if (!/not a git repository \(or any|must be run in a work tree/.test(messageOf(error))) throw error;
  }
  throw new Error('it is not in the working tree of a git repository. Run "git init", or remove workspace.isolation');
}

async function originOf(git: Git, top: string): Promise<Origin> {
  const ask = async (...args: string[]) => lineOf(await git(args, { optional: true }));
  const [common, objectFormat, head, excludesFile, filters] = await Promise.all([
    ask("rev-parse", "--git-common-dir"),
    ask("rev-parse", "--show-object-format"),
    ask("rev-parse", "--verify", "--quiet", "HEAD^{commit}"),
    ask("config", "--path", "core.excludesFile"),
    git(["config", "-z", "--name-only", "--get-regexp", String.raw`^filter\..*\.(clean|smudge|process)$`], {
      optional: true,
    }),
  ]);
  const read = (...path: string[]) => readFile(resolve(top, ...path), "utf8").catch(() => "");
  const usualExcludes = join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "git", "ignore");
  return {
    objects: realPath(resolve(top, common, "objects")),
    objectFormat,
    head: head || undefined,
    shallow: await read(common, "shallow"),
    exclude: `${await read(excludesFile || usualExcludes)}\n${await read(common, "info", "exclude")}\n`,
    filters: namesOf(filters).map((key) => key.slice("filter.".length, key.lastIndexOf("."))),
  };
}
