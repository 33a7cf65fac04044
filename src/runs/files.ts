import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { AgentError, errnoOf, messageOf } from "../base/errors.ts";
import { objectOr, tryParse } from "../base/json.ts";
import { agentHome } from "../base/paths.ts";
import { warn } from "../base/warn.ts";
import type { RunEvent } from "./events.ts";
import { isRunId } from "./ids.ts";
import { type Journal, JOURNAL_VERSION, type JournalStore, type Opening, outcomeOf, parseEvents } from "./journal.ts";
import { isAlive, thisWriter } from "./writer.ts";

// A tree is a folder, and each start or resume of a run is a new file in it: runs/<root>/<id>.<n>.jsonl.
// So a file has one writer, and creating the next one is what decides between two resumes.

export const treeFolder = (root: string): string => agentHome("runs", root);
const fileOf = (root: string, id: string, number: number) => join(treeFolder(root), `${id}.${number}.jsonl`);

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

export interface Stored {
  events: RunEvent[];
  files: number;
  /** Whether a process is still writing it. */
  live: boolean;
}

export function readRun(root: string, id: string): Stored {
  const stored: Stored = { events: [], files: 0, live: false };
  for (let file = fileOf(root, id, 1); existsSync(file); file = fileOf(root, id, ++stored.files + 1)) {
    const lines = readLines(file);
    const events = parseEvents(lines, file);
    const { writer } = objectOr(tryParse(lines[0] ?? ""));
    stored.events = stored.events.concat(events);
    // A file with no header was created a moment ago, or on a full disk.
    if (!writer) stored.live = Date.now() - statSync(file).mtimeMs < 5000;
    else if (objectOr(writer).pid === process.pid) stored.live = writing.has(file);
    else stored.live = !outcomeOf(events) && isAlive(writer);
  }
  return stored;
}

/** A journal may be longer than the longest string. */
function readLines(file: string): string[] {
  const bytes = readFileSync(file);
  const lines: string[] = [];
  for (let start = 0; start < bytes.length;) {
    const end = bytes.indexOf(10, start) + 1 || bytes.length;
    lines.push(bytes.toString("utf8", start, end));
    start = end;
  }
  return lines;
}

const writing = new Set<string>();
const busy = (id: string) =>
  new AgentError("invalid_input", `run ${id} is running in another process. Let it finish, or stop it first.`);

async function open({ root, id, resume, retentionMs }: Opening): Promise<Journal> {
  let stored: Stored = resume ? readRun(root, id) : { events: [], files: 0, live: false };
  // The subagents of a killed parent take a moment to notice.
  for (let tries = id === root ? 0 : 50; stored.live && tries > 0; tries--) {
    stored = await sleep(100).then(() => readRun(root, id));
  }
  if (stored.live) throw busy(id);
  const file = fileOf(root, id, stored.files + 1);
  let fd: number | undefined;
  // Lines are gathered within one turn of the event loop, and always written before a tool acts or the run ends.
  let unwritten = "";
  function write(record: object): void {
    if (fd === undefined) return;
    if (unwritten === "") setImmediate(flush);
    unwritten += `${JSON.stringify(record)}\n`;
  }
  function flush(): void {
    const lines = unwritten;
    unwritten = "";
    try {
      if (fd !== undefined && lines) writeFileSync(fd, lines);
    } catch (error) {
      // Nothing is written after a failure, so that what is stored has no gap.
      giveUp(error);
    }
  }
  function close(): void {
    flush();
    if (fd !== undefined) closeSync(fd);
    fd = undefined;
    writing.delete(file);
  }
  function giveUp(error: unknown): void {
    warn(
      `the journal under ${agentHome("runs")} cannot be written (${errnoOf(error) ?? messageOf(error)}). Runs go on, but cannot be shown or resumed in full.`,
    );
    close();
  }
  const journal = { past: stored.events, write, flush, close };
  if (outcomeOf(stored.events)?.ok) return journal;
  try {
    mkdirSync(treeFolder(root), { recursive: true, mode: 0o700 });
    fd = openSync(file, "wx", 0o600);
    writing.add(file);
    write({ type: "journal", version: JOURNAL_VERSION, writer: thisWriter(), retentionMs });
  } catch (error) {
    if (errnoOf(error) === "EEXIST" && existsSync(file)) throw busy(id);
    giveUp(error);
  }
  return journal;
}

export const fileJournals: JournalStore = {
  open,
  async read(id, root = rootOf(id)) {
    return root ? readRun(root, id).events : [];
  },
};
