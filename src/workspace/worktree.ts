import { existsSync } from "node:fs";
import { cp, mkdir, rename, rm, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { AgentError, errnoOf, messageOf } from "../base/errors.ts";
import { realPath } from "../base/paths.ts";
import { warn } from "../base/warn.ts";
import { copyFiles, findDependencies, linkDependencies, removeFolder } from "./worktree/files.ts";
import { privateGit } from "./worktree/git.ts";
import { listCopyFiles } from "./worktree/list.ts";
import { warnOfIgnored, writePatch } from "./worktree/patch.ts";
import { commitOf, createRepository, keepObjects, writeTree } from "./worktree/repository.ts";
import { readSource } from "./worktree/source.ts";
import { type Layout, layoutOf, readState, type State, writeState } from "./worktree/state.ts";

export interface WorktreeOptions {
  /** The user's folder, or a folder in another run's copy. */
  source: string;
  /** The run's own folder, the same on every resume. Without `resume`, whatever is in it is removed. */
  folder: string;
  /** The file that `close` writes, outside `folder`. */
  patch: string;
  resume: boolean;
  signal: AbortSignal;
}

export interface Worktree {
  /** The real path in the copy that corresponds to `source`. */
  root: string;
  /** The top of the copy. */
  copy: string;
  /** Writes the patch, removes the copy, and says whether anything changed. With `keep`, the run can be resumed. */
  close(options: { keep: boolean }): Promise<boolean>;
}

/**
 * Gives a run its own copy of the user's files. `git worktree add` is not used, since it writes to the user's
 * repository, and nothing could undo that after SIGKILL. The copy's repository only borrows the user's objects.
 */
export async function openWorktree({ source, folder, patch, resume, signal }: WorktreeOptions): Promise<Worktree> {
  try {
    let layout = layoutOf(realPath(resolve(folder)));
    let state = resume ? readState(layout) : undefined;
    if (state) await restore(layout, state, signal);
    else if (resume && !existsSync(layout.opening)) throw new Error(`nothing is left in ${folder}. Start a new run`);
    else {
      await removeFolder(layout.folder);
      await mkdir(layout.opening, { recursive: true, mode: 0o700 });
      layout = layoutOf(realPath(layout.folder));
      state = await createOrUndo(layout, realPath(resolve(source)), signal);
    }
    const root = join(layout.copy, state.prefix);
    await mkdir(root, { recursive: true });
    const opened = state;
    let closing: Promise<boolean> | undefined;
    return {
      root,
      copy: layout.copy,
      close: ({ keep }) => (closing ??= close(layout, opened, resolve(patch), keep)),
    };
  } catch (error) {
    signal.throwIfAborted();
    const message = `The isolated copy of ${source} cannot be ${resume ? "resumed" : "made"}: ${messageOf(error)}.`;
    throw new AgentError("invalid_input", message, { cause: error });
  }
}

async function createOrUndo(layout: Layout, source: string, signal: AbortSignal): Promise<State> {
  try {
    return await create(layout, source, signal);
  } catch (error) {
    // A cancelled run keeps `opening`, which lets a resume start again.
    for (const part of signal.aborted ? [layout.draft, layout.store] : [layout.folder]) await removeFolder(part);
    throw error;
  }
}

async function create(layout: Layout, source: string, signal: AbortSignal): Promise<State> {
  const { draft, store } = layout;
  const { top, prefix, files, committed, origin } = await readSource(source, signal);
  const links = findDependencies(top, files);
  await copyFiles(top, draft, files, signal, committed);
  await linkDependencies(draft, links);

  // Line ends are stored as they are on disk. `git apply` takes such a patch whatever core.autocrlf says.
  await createRepository(store, { origin, links, borrows: [origin.objects], attributes: "-text !diff", signal });
  const git = privateGit(store, draft, signal);
  const base = await commitOf(git, await writeTree(git, files), origin.head);

  const agentGit = join(draft, ".git");
  const borrows = [join(store, "objects")];
  await createRepository(agentGit, { origin, links, borrows, attributes: "-text -filter", signal });
  await writeFile(join(agentGit, "refs", "heads", "agent"), `${base}\n`);
  // Git needs the index's own time to notice a file that changed within a second of it.
  if (files.length > 0) await cp(join(store, "index"), join(agentGit, "index"), { preserveTimestamps: true });

  const state: State = { version: 1, origin, prefix, base, links };
  await rename(draft, layout.copy);
  writeState(layout, state);
  await removeFolder(layout.opening);
  return state;
}

async function restore(layout: Layout, state: State, signal: AbortSignal): Promise<void> {
  const { copy, draft, store } = layout;
  await rm(join(store, "index.lock"), { force: true });
  await removeFolder(layout.opening);
  if (!existsSync(copy)) {
    if (!state.result) throw new Error(`${copy} has been removed. Start a new run`);
    await removeFolder(draft);
    await mkdir(draft);
    const git = privateGit(store, draft, signal);
    try {
      await git(["read-tree", state.result]);
      await git(["checkout-index", "--all", "--force", "--index"]);
    } catch (error) {
      await removeFolder(draft);
      const hint = `The repository of ${state.origin.objects} must still have the commit that the run started from`;
      throw new Error(`${messageOf(error)}. ${hint}`, { cause: error });
    }
    await linkDependencies(draft, state.links);
    await rename(draft, copy);
  }
  await moveIfPresent(layout.agentGit, join(copy, ".git"));
}

async function close(layout: Layout, state: State, patch: string, keep: boolean): Promise<boolean> {
  const { copy, store } = layout;
  const git = privateGit(store, copy);
  let changed: boolean;
  try {
    const result = await writeTree(git, await listCopyFiles(layout, state));
    changed = await writePatch(git, layout, state, result, patch);
    await warnOfIgnored(git, state);
    if (keep) await keepObjects(git, store, [state.base, result], state.origin.head);
    writeState(layout, { ...state, result });
  } catch (error) {
    const message = `The run's changes cannot be saved as ${patch}: ${messageOf(error)}. Its files are still in ${copy}.`;
    throw new AgentError("invalid_input", message, { cause: error });
  }
  await remove(layout, keep).catch((error) => warn(`${layout.folder} could not be cleared: ${messageOf(error)}`));
  return changed;
}

/** The order leaves, after a kill at any point, either the whole copy or what `restore` needs to make it again. */
async function remove(layout: Layout, keep: boolean): Promise<void> {
  await moveIfPresent(join(layout.copy, ".git"), layout.agentGit);
  await rename(layout.copy, layout.draft);
  await removeFolder(layout.draft);
  if (keep) return;
  await rm(layout.state);
  await removeFolder(layout.folder);
}

const moveIfPresent = (from: string, to: string) =>
  rename(from, to).catch((error: unknown) => {
    if (errnoOf(error) !== "ENOENT") throw error;
  });
