import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { folder } from "./files.mjs";

export const git = (cwd, ...args) =>
  execFileSync("git", ["-c", "user.name=Test", "-c", "user.email=test@localhost", ...args], {
    cwd,
    encoding: "utf8",
    stdio: "pipe",
  });

export function commit(cwd, message = "Change") {
  git(cwd, "add", "-A");
  git(cwd, "commit", "--allow-empty", "-m", message);
}

/** Makes a repository with the files in its one commit, and gives its path. */
export function repository(files = { "a.txt": "one\n" }, ...initArgs) {
  const top = folder(files)();
  git(top, "init", "--initial-branch=main", ...initArgs);
  commit(top, "First");
  return top;
}

export function write(top, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(top, name)), { recursive: true });
    writeFileSync(join(top, name), content);
  }
}

/** Each file's content and whether it is executable, and each link's target. */
export function contents(top, skip = [".git"], prefix = "") {
  const found = {};
  for (const name of readdirSync(top).filter((each) => !skip.includes(each))) {
    const path = join(top, name);
    const stats = lstatSync(path);
    if (stats.isDirectory()) Object.assign(found, contents(path, skip, `${prefix}${name}/`));
    else if (stats.isSymbolicLink()) found[prefix + name] = `link to ${readlinkSync(path)}`;
    else found[prefix + name] = `${stats.mode & 0o100} ${createHash("sha1").update(readFileSync(path)).digest("hex")}`;
  }
  return found;
}
