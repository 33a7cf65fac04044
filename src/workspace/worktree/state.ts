import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../../base/files.ts";

/** What a copy takes from the user's repository, besides its files. A copy of a copy takes the same. */
export interface Origin {
  /** The folder of objects that the copy borrows. */
  objects: string;
  objectFormat: string;
  /** Absent in a repository with no commit. */
  head?: string;
  /** The text of the repository's `shallow` file. */
  shallow: string;
  /** The user's ignore patterns that are in no `.gitignore`. */
  exclude: string;
  /** The filters that `git apply` would run where the patch is to be applied. */
  filters: string[];
}

export interface State {
  version: 1;
  origin: Origin;
  /** The path of the workspace within the copy. */
  prefix: string;
  /** The commit of the files as the run first found them. */
  base: string;
  /** The tree of the files when the copy was last closed. */
  result?: string;
  /** The linked dependency folders, as pairs of a name in the copy and its target. */
  links: [string, string][];
}

/** The parts of a run's folder. The agent can write only `copy`, which is whole whenever it has that name. */
export const layoutOf = (folder: string) => ({
  folder,
  copy: join(folder, "copy"),
  /** The copy while it is being made or removed. */
  draft: join(folder, "draft"),
  /** The git directory that our own commands use. */
  store: join(folder, "store.git"),
  /** The copy's `.git`, with the agent's commits, while the run waits to be resumed. */
  agentGit: join(folder, "agent.git"),
  /** Exists until the first copy is whole. */
  opening: join(folder, "opening"),
  state: join(folder, "worktree.json"),
});

export type Layout = ReturnType<typeof layoutOf>;

export function readState({ state: file }: Layout): State | undefined {
  if (!existsSync(file)) return undefined;
  const state = JSON.parse(readFileSync(file, "utf8")) as State;
  if (state.version !== 1) throw new Error(`${file} is from a newer release. Upgrade agent-tree`);
  return state;
}

export const writeState = (layout: Layout, state: State): void => replaceFile(layout.state, JSON.stringify(state));
