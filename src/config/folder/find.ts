import { type Dirent, existsSync, readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { AgentError, errnoOf } from "../../base/errors.ts";
import { isFolder, isInside, realPath } from "../../base/paths.ts";
import { Stamps } from "./stamps.ts";

/** The files and folders that one search may meet. */
export const MOST_ENTRIES = 20_000;

/** These hold other people's code, or copies of the user's files. */
const SKIPPED = /^(?:node_modules|__MACOSX|__pycache__|\.(?:git|hg|svn|jj|venv|history|Trash.*))$/;

/** Editors' locks and backups begin with one of the first three characters, or have another ending. */
const MAY_BE_AGENT = /^(?![.#~])(?:.*\.(?:ya?ml|md|toml|m?js)|(?:.*\.)?agent\.json)$/is;

export interface Found {
  /** The files whose names allow them to be agents. Each is listed once, however many links lead to it. */
  files: string[];
  /** The real paths of the top, and of the folders that links brought in. */
  folders: string[];
  /** Each `SKILL.md` that kept its folder from being searched. */
  skills: string[];
  /** Of the folders that were searched. A folder changes when a file is added to it or removed. */
  stamps: Stamps;
  problems: string[];
}

/** Searches a folder and all below it. */
export function findFiles(top: string): Found {
  const realTop = realPath(top);
  const found: Found = { files: [], folders: [], skills: [], stamps: new Stamps(), problems: [] };
  const seen = new Set<string>();
  const links: string[] = [];
  let count = 0;

  function take(path: string, real: string, isDirectory: boolean, name: string): void {
    if (seen.has(real) || (isDirectory ? SKIPPED.test(name) : !MAY_BE_AGENT.test(name))) return;
    seen.add(real);
    if (isDirectory && !found.folders.some((folder) => isInside(folder, real))) found.folders.push(real);
    if (isDirectory) search(path, real);
    else found.files.push(path);
  }

  function search(folder: string, real: string): void {
    found.stamps.add([folder]);
    let entries: Dirent[] = [];
    try {
      entries = readdirSync(folder, { withFileTypes: true });
    } catch (error) {
      found.problems.push(`${folder} cannot be read (${errnoOf(error)}).`);
    }
    if ((count += entries.length) > MOST_ENTRIES) {
      throw new AgentError(
        "invalid_config",
        `${top} holds more than ${MOST_ENTRIES} files and folders. Name the folder that holds the agents.`,
      );
    }
    if (folder !== top && entries.some(({ name }) => name === "SKILL.md")) {
      return void found.skills.push(join(folder, "SKILL.md"));
    }
    for (const entry of entries.toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
      const path = join(folder, entry.name);
      if (entry.isSymbolicLink()) links.push(path);
      else take(path, join(real, entry.name), entry.isDirectory(), entry.name);
    }
  }

  take(top, realTop, true, "");
  // Links come last, so that a file which is also here under its own path keeps that path.
  for (const link of links) {
    if (!existsSync(link)) found.stamps.add([link]);
    const real = realPath(link);
    // A link to a folder above would bring in all that lies beside this one.
    if (!isInside(real, realTop)) take(link, real, isFolder(link), basename(link));
  }
  return found;
}
