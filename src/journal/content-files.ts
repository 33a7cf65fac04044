import { appendFileSync, readFileSync, statSync, utimesSync } from "node:fs";
import { readdir, readFile, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { errnoOf } from "../base/errors.ts";
import { replaceFile } from "../base/files.ts";
import { objectOr, tryParse } from "../base/json.ts";
import { agentHome } from "../base/paths.ts";
import { isContentName, namesIn, type PackedEvent, type ReadContent } from "./content.ts";

// All trees share one folder of content. Each tree lists what it uses, and what no tree uses is removed.

const contentPath = (...name: string[]) => agentHome("runs", "content", ...name);
const listOf = (treeFolder: string) => join(treeFolder, "content.txt");

/** File timestamps are coarser than `Date.now()`, so a new file can look this much older than it is. */
const CLOCK_SLACK_MS = 50;

export function storeContent(treeFolder: string, { names, contents }: PackedEvent): void {
  if (names.length === 0) return;
  // The names are listed before the files are touched. A concurrent clean-up then sees either the listing or the new
  // time.
  appendFileSync(listOf(treeFolder), `\n${names.join("\n")}`, { mode: 0o600 });
  for (const [name, json] of contents) {
    const file = contentPath(name);
    if (statSync(file, { throwIfNoEntry: false })?.size === Buffer.byteLength(json)) {
      utimesSync(file, new Date(), new Date());
    } else replaceFile(file, json);
  }
}

export const readContent: ReadContent = async (name) => {
  try {
    return readFileSync(contentPath(name), "utf8");
  } catch {
    return undefined;
  }
};

const textIfThere = (file: string) =>
  readFile(file, "utf8").catch((error: unknown) => (errnoOf(error) === "ENOENT" ? "" : Promise.reject(error)));

/** Removes the content that none of the stored trees uses. */
export async function removeUnusedContent(treeFolders: () => string[]): Promise<void> {
  const began = Date.now() - CLOCK_SLACK_MS;
  const stored = await readdir(contentPath()).catch(() => []);
  if (stored.length === 0) return;
  const used = new Set<string>();
  for (const folder of treeFolders()) {
    for (const name of (await textIfThere(listOf(folder))).split("\n")) if (isContentName(name)) used.add(name);
  }
  for (const name of used) {
    if (name.startsWith("text")) continue;
    for (const inner of namesIn(objectOr(tryParse(await textIfThere(contentPath(name)))))) used.add(inner);
  }
  for (const file of stored.filter((name) => !used.has(name)).map((name) => contentPath(name))) {
    const stats = await stat(file).catch(() => undefined);
    if (stats && stats.mtimeMs < began) await rm(file, { force: true });
  }
}
