import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { AgentError, errnoOf, messageOf } from "../base/errors.ts";
import { replaceFile } from "../base/files.ts";
import { objectOr, tryParse } from "../base/json.ts";
import { agentHome } from "../base/paths.ts";
import { requestCancel } from "./cancel.ts";
import { readContent } from "./content-files.ts";
import { isRunId } from "./ids.ts";
import {
  type Detail,
  type Journal,
  type JournalStore,
  type OpenOptions,
  outcomeOf,
  parseLines,
  type StoredRun,
  toEvents,
} from "./journal.ts";
import { damageIn, isBeingWrittenHere, JournalFile, readLines, warnOfUnwritable } from "./journal-file.ts";
import { isAlive } from "./writer.ts";

// A tree is a folder, and each start or resume of a run is a new file in it: runs/<root>/<id>.<n>.jsonl. So each file
// has one writer. If two processes resume a run at once, only one of them can create the next file.

export const treeFolder = (root: string): string => agentHome("runs", root);
const fileOf = (root: string, id: string, number: number) => join(treeFolder(root), `${id}.${number}.jsonl`);

const conversationFile = (key: string) => agentHome("scratch", `conversation-${key}.json`);

const namesIn = (folder: string) => (existsSync(folder) ? readdirSync(folder) : []);

/** The ids of all stored trees, newest first. */
export const storedRoots = (): string[] => namesIn(agentHome("runs")).filter(isRunId).toSorted().toReversed();

export const runsIn = (root: string): string[] =>
  namesIn(treeFolder(root))
    .flatMap((name) => (name.endsWith(".1.jsonl") ? name.slice(0, -".1.jsonl".length) : []))
    .filter(isRunId)
    .toSorted();

export function rootOf(id: string): string | undefined {
  const holds = (root: string) => existsSync(fileOf(root, id, 1));
  if (!isRunId(id)) return undefined;
  return holds(id) ? id : storedRoots().find(holds);
}

export const treeFolders = (): string[] => storedRoots().map(treeFolder);

/** Removes a tree's journals and its runs' folders. Shared content stays until `removeUnusedContent` is called. */
export async function removeTree(root: string): Promise<void> {
  const ids = new Set(runsIn(root));
  const folders = namesIn(agentHome("scratch")).filter((name) => ids.has(name.replace(/\..*/, "")));
  for (const folder of [...folders.map((name) => agentHome("scratch", name)), treeFolder(root)]) {
    await rm(folder, { recursive: true, force: true });
  }
}

interface StoredFiles extends StoredRun {
  files: number;
}

const nothingStored = (): StoredFiles => ({ events: [], files: 0, live: false });

export async function readRun(root: string, id: string, detail: Detail): Promise<StoredFiles> {
  const stored = nothingStored();
  for (let file = fileOf(root, id, 1); existsSync(file); file = fileOf(root, id, ++stored.files + 1)) {
    const records = parseLines(readLines(file, detail), file);
    const { events, damage } = await toEvents(records, detail, readContent);
    const writer = records[0]?.writer;
    stored.events = stored.events.concat(events);
    // A file with no header may have been created a moment ago.
    if (!writer) stored.live = records.length === 0 && Date.now() - statSync(file).mtimeMs < 2000;
    else if (objectOr(writer).pid === process.pid) stored.live = isBeingWrittenHere(file);
    else stored.live = !outcomeOf(events) && isAlive(writer);
    // Version 1 wrote its header late, so a killed run could leave an empty file.
    const fault = detail === "all" && records.length > 0 ? (damageIn(records) ?? damage) : damage;
    if (fault) stored.damage ??= `${file} is incomplete: ${fault}`;
  }
  if (detail === "all" && existsSync(fileOf(root, id, stored.files + 2))) {
    stored.damage ??= `${fileOf(root, id, stored.files + 1)} is missing`;
  }
  return stored;
}

const busy = (id: string) =>
  new AgentError("invalid_input", `run ${id} is running in another process. Let it finish, or stop it first.`);

async function open(options: OpenOptions): Promise<Journal> {
  const { root, id, resume } = options;
  let stored = resume ? await readRun(root, id, "all") : nothingStored();
  // After a parent is killed, its subagents keep running for a moment, so a subagent's resume waits for that to end.
  for (let tries = id === root ? 0 : 50; stored.live && tries > 0; tries--) {
    stored = await sleep(100).then(() => readRun(root, id, "all"));
  }
  if (stored.live) throw busy(id);
  options.accept(stored);
  const past = stored.events;
  const unwritten = { past, write() {}, commit() {}, close() {} };
  if (outcomeOf(past)?.ok) return unwritten;
  const file = fileOf(root, id, stored.files + 1);
  try {
    return Object.assign(new JournalFile(file, options), { past });
  } catch (error) {
    if (errnoOf(error) === "EEXIST" && existsSync(file)) throw busy(id);
    // A resume must be recorded. Otherwise a later one would trust the old record, and repeat what this one did.
    if (past.length > 0) {
      throw new AgentError(
        "invalid_input",
        `run ${id} cannot be resumed while ${file} cannot be written (${errnoOf(error) ?? messageOf(error)}). Free some space, or check the folder's permissions.`,
      );
    }
    warnOfUnwritable(error);
    return unwritten;
  }
}

export const fileJournals: JournalStore = {
  open,
  read: async (id, detail, root = rootOf(id)) => (root ? readRun(root, id, detail) : nothingStored()),
  async latestIn(key) {
    const file = conversationFile(key);
    const { version, id } = objectOr(existsSync(file) && tryParse(readFileSync(file, "utf8")));
    return version === 1 && isRunId(id) ? id : undefined;
  },
  async setLatestIn(key, previous, id) {
    const latest = await fileJournals.latestIn(key);
    if (latest !== undefined && latest !== previous) return false;
    replaceFile(conversationFile(key), JSON.stringify({ version: 1, id }));
    return true;
  },
};

/** Asks the process that is running this run to cancel it. */
export async function cancelRun(root: string, id: string): Promise<void> {
  requestCancel(fileOf(root, id, (await readRun(root, id, "summary")).files));
}
