import { existsSync, lstatSync } from "node:fs";
import { join } from "node:path";
import { lookUpIn } from "./files.ts";
import { nameAsText, namesOf, privateGit, userGit } from "./git.ts";
import type { Layout, State } from "./state.ts";

const LIST = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"];

/** Lists a repository that lies inside another. */
type ListInner = (folder: string) => Promise<string[]>;

/**
 * Keeps the names that are files or links now. Git lists a submodule or a nested repository as one name. Its files are
 * listed in place of that, so that they are copied, and changes to them are in the patch, like any others.
 */
async function existing(top: string, names: string[], listInner: ListInner): Promise<string[]> {
  const lookUp = lookUpIn(top);
  const found = new Set<string>();
  for (const name of new Set(names.map((each) => each.replace(/\/$/, "")))) {
    const stats = lookUp(name);
    if (stats?.isFile() || stats?.isSymbolicLink()) found.add(name);
    else if (stats?.isDirectory() && existsSync(join(top, nameAsText(name), ".git"))) {
      for (const inner of await listInner(join(top, nameAsText(name)))) found.add(`${name}/${inner}`);
    }
  }
  return [...found];
}

/** The files of the user's tree that are tracked, or are not ignored. Those in the folder `skip` are left out. */
export async function listUserFiles(top: string, skip: string, signal: AbortSignal): Promise<string[]> {
  const names = namesOf(await userGit(top, signal)(LIST));
  const wanted = names.filter((name) => !join(top, nameAsText(name)).startsWith(join(skip, "/")));
  return existing(top, wanted, (folder) => listUserFiles(folder, skip, signal));
}

/** The same for a run's copy, without its dependency links, and with no use of settings that the agent could write. */
export async function listCopyFiles(layout: Layout, { links }: State, signal?: AbortSignal): Promise<string[]> {
  const git = privateGit(layout.store, layout.copy, signal);
  const listInner: ListInner = async (folder) => {
    const env = { GIT_INDEX_FILE: join(layout.store, "no-index") };
    return existing(folder, namesOf(await privateGit(layout.store, folder, signal)(LIST, { env })), listInner);
  };
  const names = namesOf(await git(LIST));
  // The agent's own index tells which ignored files it added on purpose. It may have damaged that index.
  const index = join(layout.copy, ".git", "index");
  const added =
    existsSync(index) && lstatSync(index).isFile()
      ? await git(["ls-files", "-z"], { env: { GIT_INDEX_FILE: index } }).then(namesOf, () => [])
      : [];
  const linked = new Set(links.map(([name]) => name));
  return (await existing(layout.copy, [...names, ...added], listInner)).filter((name) => !linked.has(name));
}
