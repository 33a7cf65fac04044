import * as fs from "node:fs";
import { join } from "node:path";
import { openWorktree } from "../../src/workspace/worktree.ts";
import { folder } from "./files.mjs";
import { git, repository, write } from "./repository.ts";

export function runOn(source) {
  const at = folder();
  const options = { source, folder: at("run"), patch: at("out", "changes.patch") };
  const open = (resume = false, signal = new AbortController().signal) => openWorktree({ ...options, resume, signal });
  return { ...options, open };
}

export const read = (...path) => fs.readFileSync(join(...path), "utf8");
export const filesIn = (patch) => [...read(patch).matchAll(/^diff --git a\/(\S+)/gm)].map(([, name]) => name);
export function untidy() {
  const top = repository({ "a.txt": "one\n", staged: "1", gone: "1", ".gitignore": "*.log\nnode_modules/\n" });
  write(top, { staged: "2", "forced.log": "kept" });
  git(top, "add", "-f", "staged", "forced.log");
  write(top, { "a.txt": "two\n", "new/file": "new", "debug.log": "", private: "", ".git/info/exclude": "private" });
  fs.rmSync(join(top, "gone"));
  return top;
}
