import { createHash, randomUUID } from "node:crypto";
import { mkdir, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { clip } from "../../base/text.ts";
import { warn } from "../../base/warn.ts";
import { type Git, lineOf, nameAsText, nameList, namesOf } from "./git.ts";
import type { Layout, State } from "./state.ts";

const LFS_HEADER = "version https://git-lfs.github.com/spec/v1\n";

/** Writes the difference between the run's base and the tree `result`, and says whether there is any. */
export async function writePatch(git: Git, layout: Layout, state: State, result: string, patch: string) {
  const changed = namesOf(await git(["diff-tree", "-r", "-z", "--name-only", state.base, result]));
  if (changed.length === 0) {
    // An earlier attempt may have left one.
    await rm(patch, { force: true });
    return false;
  }
  const conflicts = namesOf(await git(["diff-tree", "-r", "-z", "--name-only", "-G^<<<<<<< ", state.base, result]));
  if (conflicts.length > 0) {
    warn(`The patch changes conflict markers in ${listed(conflicts)}. Look before you apply it.`);
  }
  const base = state.origin.filters.length > 0 ? await filteredBase(git, layout, state, changed) : state.base;
  await mkdir(dirname(patch), { recursive: true, mode: 0o700 });
  const draft = `${patch}.tmp`;
  try {
    await git(["diff-tree", "-r", "--binary", "--full-index", "--find-renames", `--output=${draft}`, base, result]);
    await rename(draft, patch);
  } finally {
    await rm(draft, { force: true });
  }
  return true;
}

/**
 * `git apply` compares a patch with what a file's filter makes of the file. For Git LFS that is a pointer, so the patch
 * must start from the pointer. It still ends with the whole content, which LFS lets through and has nowhere else.
 */
async function filteredBase(git: Git, { store }: Layout, { base, origin }: State, changed: string[]): Promise<string> {
  const env = { GIT_INDEX_FILE: join(store, `index-${randomUUID()}`) };
  await git(["read-tree", base], { env });
  const found = namesOf(
    await git(["check-attr", "--cached", "-z", "--stdin", "filter"], { env, input: nameList(changed) }),
  );
  const filtered = changed
    .map((name, at) => ({ name, filter: found[at * 3 + 2] ?? "" }))
    .filter(({ filter }) => origin.filters.includes(filter));
  const others = filtered.filter(({ filter }) => filter !== "lfs").map(({ name }) => name);
  if (others.length > 0) {
    warn(`The patch has ${listed(others)} as on disk, so a git filter may make "git apply" refuse or alter that part.`);
  }
  const inLfs = new Set(filtered.filter(({ filter }) => filter === "lfs").map(({ name }) => name));
  const entries: string[] = [];
  for (const entry of inLfs.size > 0 ? namesOf(await git(["ls-files", "-z", "--stage"], { env })) : []) {
    const [, mode, id = "", name = ""] = /^(100\d+) (\w+) 0\t(.*)$/s.exec(entry) ?? [];
    if (!inLfs.has(name)) continue;
    const input = lfsPointer(await git(["cat-file", "blob", id]));
    entries.push(`${mode} ${lineOf(await git(["hash-object", "-w", "--stdin"], { input }))}\t${name}`);
  }
  await git(["update-index", "-z", "--index-info"], { env, input: nameList(entries) });
  const tree = lineOf(await git(["write-tree"], { env }));
  await rm(env.GIT_INDEX_FILE, { force: true });
  return tree;
}

function lfsPointer(content: Buffer): Buffer | string {
  // An empty file is its own pointer, and so is one whose content was never fetched.
  if (content.length === 0 || content.toString("latin1", 0, LFS_HEADER.length) === LFS_HEADER) return content;
  return `${LFS_HEADER}oid sha256:${createHash("sha256").update(content).digest("hex")}\nsize ${content.length}\n`;
}

/** A copy starts with no ignored files but its links, so any others are the run's. */
export async function warnOfIgnored(git: Git, { links }: State): Promise<void> {
  const linked = new Set(links.map(([name]) => name));
  const list = ["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"];
  const ignored = namesOf(await git(list)).filter((name) => !linked.has(name));
  if (ignored.length > 0) warn(`The run wrote files that git ignores, which were not kept: ${listed(ignored)}`);
}

const listed = (names: string[]) => clip(names.map(nameAsText).join(", "), 300);
