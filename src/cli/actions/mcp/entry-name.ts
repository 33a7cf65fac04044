import { homedir } from "node:os";
import { basename, dirname } from "node:path";
import { realPath } from "../../../base/paths.ts";
import type { AgentSet } from "../../../runners/agent-set.ts";
import { listingOf } from "../../../runners/as-tool.ts";

/** Many projects have a folder with one of these names. */
const USUAL_FOLDER = /^(?:(?:sub-?)?agents?|workflows?|\..*)$/i;
/** Hosts put an entry's name before each tool's, and many models take 64 characters in all. */
const LONGEST_PROJECT = 20;

/** What an entry is called unless --name says otherwise. Throws for a file that cannot be served. */
export function usualNameOf({ isFolder, path, settings }: AgentSet, gateway = false): string {
  if (!isFolder && !gateway) return listingOf(settings).name;
  const name = isFolder ? folderNameOf(path) : settings.name;
  return [...(name.match(/\w+/g) ?? (isFolder ? ["agents"] : [])), ...(gateway ? ["gateway"] : [])].join("-");
}

/** `shop/.claude/agents` is "shop agents", and `~/.claude/agents` is "claude agents". */
function folderNameOf(folder: string): string {
  const own = basename(folder);
  if (!USUAL_FOLDER.test(own)) return own;
  let above = dirname(folder);
  while (basename(above).startsWith(".") && realPath(dirname(above)) !== realPath(homedir())) above = dirname(above);
  return `${basename(above).slice(0, LONGEST_PROJECT)} ${own}`;
}
