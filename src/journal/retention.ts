import { open, readdir, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { objectOr, tryParse } from "../base/json.ts";
import { agentHome } from "../base/paths.ts";
import { removeUnusedContent } from "./content-files.ts";
import { readRun, removeTree, runsIn, storedRoots, treeFolder, treeFolders } from "./files.ts";

const HOUR_MS = 3_600_000;
const SCRATCH_MS = 7 * 24 * HOUR_MS;

let sweptAt = 0;

/**
 * Removes the trees that are past their retention, in the background and at most once an hour. Each tree's journal
 * records its own retention, since agents with different settings share one folder.
 */
export function sweepSoon(retentionMs: number): void {
  const every = Math.min(HOUR_MS, retentionMs);
  if (Date.now() - sweptAt < every) return;
  sweptAt = Date.now();
  sweep(every).catch(() => {});
}

const ageOf = async (path: string) => Date.now() - (await stat(path)).mtimeMs;

async function sweep(every: number): Promise<void> {
  const stamp = agentHome("runs", ".swept");
  if ((await ageOf(stamp).catch(() => Infinity)) < every) return;
  for (const root of storedRoots().toReversed()) {
    if (await isExpired(root).catch(() => false)) await removeTree(root);
  }
  await removeUnusedContent(treeFolders);
  for (const name of await readdir(agentHome("scratch")).catch(() => [])) {
    const folder = agentHome("scratch", name);
    if ((await ageOf(folder).catch(() => 0)) > SCRATCH_MS) await rm(folder, { recursive: true, force: true });
  }
  await writeFile(stamp, "");
}

async function isExpired(root: string): Promise<boolean> {
  const ids = runsIn(root);
  const first = ids.includes(root) ? root : ids[0];
  const file = await open(join(treeFolder(root), `${first}.1.jsonl`));
  const { buffer, bytesRead } = await file.read(Buffer.alloc(1024)).finally(() => file.close());
  const { retentionMs } = objectOr(tryParse(buffer.toString("utf8", 0, bytesRead).split("\n")[0] ?? ""));
  if (!((await ageOf(treeFolder(root))) > Number(retentionMs))) return false;
  for (const id of ids) if ((await readRun(root, id, "summary")).live) return false;
  return true;
}
