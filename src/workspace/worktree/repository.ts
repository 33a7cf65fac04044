import { appendFile, mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { type Git, lineOf, nameAsText, nameList, namesOf, NO_SETTINGS, userGit } from "./git.ts";
import type { Origin } from "./state.ts";

const CONFIG = `[core]
	bare = false
	longpaths = true
	excludesFile = /dev/null
[user]
	name = agent
	email = agent@localhost
[commit]
	gpgSign = false
[gc]
	auto = 0
`;

interface RepositoryOptions {
  origin: Origin;
  /** The folders of objects that it reads besides its own. */
  borrows: string[];
  links: [string, string][];
  /** Attributes for every file, which overrule `.gitattributes`. */
  attributes: string;
  signal: AbortSignal;
}

export async function createRepository(gitDir: string, options: RepositoryOptions): Promise<void> {
  const { origin, borrows, links, attributes, signal } = options;
  const init = ["init", "--bare", "--template=", "--initial-branch=agent", `--object-format=${origin.objectFormat}`];
  await userGit(dirname(gitDir), signal)([...init, gitDir], { env: NO_SETTINGS });
  await mkdir(join(gitDir, "info"), { recursive: true });
  await appendFile(join(gitDir, "config"), CONFIG);
  await writeFile(join(gitDir, "objects", "info", "alternates"), borrows.map((path) => `${quoted(path)}\n`).join(""));
  await writeFile(join(gitDir, "info", "attributes"), `* ${attributes}\n`);
  // The usual pattern, `node_modules/`, matches a folder but not a link.
  const linkPatterns = links.map(([name]) => `/${nameAsText(name).replace(/[\\*?[]/g, "\\$&")}\n`);
  await writeFile(join(gitDir, "info", "exclude"), origin.exclude + linkPatterns.join(""));
  if (origin.shallow) await writeFile(join(gitDir, "shallow"), origin.shallow);
}

const quoted = (path: string) => (path.includes("\n") ? JSON.stringify(path) : path);

/** Makes the index hold just these files, as they are now, and gives their tree. */
export async function writeTree(git: Git, files: string[]): Promise<string> {
  const wanted = new Set(files);
  const gone = namesOf(await git(["ls-files", "-z"])).filter((name) => !wanted.has(name));
  if (gone.length > 0) await git(["update-index", "--force-remove", "-z", "--stdin"], { input: nameList(gone) });
  await git(["update-index", "--add", "--remove", "--replace", "-z", "--stdin"], { input: nameList(files) });
  return lineOf(await git(["write-tree"]));
}

/** A commit of `tree`: the user's own last commit if that has the same files, or else a new one after it. */
export async function commitOf(git: Git, tree: string, head: string | undefined): Promise<string> {
  if (head && lineOf(await git(["rev-parse", `${head}^{tree}`])) === tree) return head;
  const parent = head ? ["-p", head] : [];
  return lineOf(await git(["commit-tree", ...parent, "-m", "Uncommitted changes from before this run", tree]));
}

/** Takes our own copy of the objects that are in no commit of the user's, which their `git gc` may remove. */
export async function keepObjects(git: Git, gitDir: string, tips: string[], head: string | undefined): Promise<void> {
  // Leaving out a commit does not leave out its files where a bare tree has them too.
  const input = [...tips, ...(head ? [`^${head}`, `^${head}^{tree}`] : [])].map((line) => `${line}\n`).join("");
  await git(["pack-objects", "--quiet", "--revs", "--non-empty", join(gitDir, "objects", "pack", "pack")], { input });
  await git(["prune-packed", "--quiet"]);
}
