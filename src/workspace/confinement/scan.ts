import { accessSync, constants, readdirSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { errnoOf } from "../../base/errors.ts";
import { isFolder } from "../../base/paths.ts";
import { secretFileTest } from "../../base/secret-files.ts";

/** What matters to a sandbox in one folder, as paths. */
interface Listing {
  changedMs: number;
  secrets: string[];
  folders: string[];
  /** Links to folders are followed only in the home folder, where tools that keep dotfiles put them. */
  links: string[];
  git?: string;
}

export interface Findings {
  secrets: string[];
  /** Each `.git`, whether a folder or a file, the nearest first. */
  repositories: string[];
}

/** These are large, and what they hold is not the user's. */
const NOT_SEARCHED = new Set([".git", "node_modules", "site-packages", "__pycache__"]);
/** The folders in a home folder that can hold one of the well-known secrets. */
const SETTINGS_FOLDER =
  /^\/(?:\.[^/]+|\.config\/[^/]+(?:\/User)?|\.codeium\/windsurf|Library(?:\/Application Support(?:\/Claude|\/Code(?:\/User)?)?)?)$/;
const MOST_LISTINGS = 200_000;

/** Each command needs a fresh search, and asking whether a folder has changed is far quicker than listing it. */
const listings = new Map<string, Listing>();

function list(folder: string, isSecret: (path: string) => boolean): Listing | "closed" | undefined {
  try {
    const { ctimeMs } = statSync(folder);
    const known = listings.get(folder);
    if (known?.changedMs === ctimeMs) return known;
    accessSync(folder, constants.R_OK | constants.X_OK);
    const listing: Listing = { changedMs: ctimeMs, secrets: [], folders: [], links: [] };
    // Only the last two names are judged, so that a project is not all secret because of where it is.
    const parent = `/_/${basename(folder)}/`;
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const { name } = entry;
      const leadsToFolder = entry.isDirectory() || (entry.isSymbolicLink() && isFolder(join(folder, name)));
      if (name === ".git") listing.git = join(folder, name);
      else if (isSecret(parent + name + (leadsToFolder ? "/" : ""))) listing.secrets.push(join(folder, name));
      else if (leadsToFolder && !NOT_SEARCHED.has(name)) {
        (entry.isDirectory() ? listing.folders : listing.links).push(join(folder, name));
      }
    }
    if (listings.size >= MOST_LISTINGS) listings.clear();
    // A second change within one tick of the file system's clock would leave the time as it is.
    if (Date.now() - ctimeMs > (ctimeMs % 1000 === 0 ? 2000 : 50)) listings.set(folder, listing);
    return listing;
  } catch (error) {
    const code = errnoOf(error) ?? "";
    if (["EMFILE", "ENFILE", "ENOMEM"].includes(code)) throw error;
    return code === "EACCES" ? "closed" : undefined;
  }
}

/** Searches a project to any depth. */
export async function scanProject(root: string, signal: AbortSignal | undefined): Promise<Findings> {
  const isSecret = secretFileTest();
  const found: Findings = { secrets: [], repositories: [] };
  const queue = [root];
  for (const [at, folder] of queue.entries()) {
    if (at % 1000 === 999) await setImmediate(undefined, { signal });
    const listing = list(folder, isSecret);
    // A command could open a folder that is closed to us, and we do not know what is in it.
    if (listing === "closed") found.secrets.push(folder);
    else if (listing) {
      for (const secret of listing.secrets) found.secrets.push(secret);
      for (const inner of listing.folders) queue.push(inner);
      if (listing.git) found.repositories.push(listing.git);
    }
  }
  return found;
}

/** The secrets in the home folder's settings, and those directly in each of `folders` or in a folder above it. */
export function secretsAround(folders: string[]): string[] {
  const isSecret = secretFileTest();
  const home = homedir();
  const queue = new Set([home, ...folders]);
  const found: string[] = [];
  for (const folder of queue) {
    queue.add(dirname(folder));
    const listing = list(folder, isSecret);
    if (typeof listing !== "object") continue;
    found.push(...listing.secrets);
    if (!folder.startsWith(home)) continue;
    for (const inner of [...listing.folders, ...listing.links]) {
      if (SETTINGS_FOLDER.test(inner.slice(home.length))) queue.add(inner);
    }
  }
  return found;
}
