import { closeSync, fdatasync, mkdirSync, openSync, readSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import { errnoOf, messageOf } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import { agentHome } from "../base/paths.ts";
import { warn } from "../base/warn.ts";
import { watchForCancel } from "./cancel.ts";
import { packEvent } from "./content.ts";
import { storeContent } from "./content-files.ts";
import type { JournalEvent } from "./events.ts";
import { type Detail, isSkipped, JOURNAL_VERSION, type OpenOptions } from "./journal.ts";
import { thisWriter } from "./writer.ts";

// The header's `committed` is the number of the line that records the last call with a possible effect. It is
// overwritten in place, which works on a full disk, so a file that lacks that line is known to be incomplete.
const HEADER_START = `{"type":"journal","version":${JOURNAL_VERSION},"committed":`;
const padded = (line: number) => String(line).padEnd(12);
const CALLS = ["tool_start", "direct_write"];

const writing = new Set<string>();
export const isBeingWrittenHere = (file: string): boolean => writing.has(file);

export function warnOfUnwritable(error: unknown): void {
  warn(
    `the journal under ${agentHome("runs")} cannot be written (${errnoOf(error) ?? messageOf(error)}). Runs go on, but cannot be shown or resumed in full.`,
  );
}

/** The writer of one journal file, which covers one start or resume of a run. */
export class JournalFile {
  readonly #file: string;
  readonly #syncs: boolean;
  readonly #stopWatching: () => void;
  #fd: number | undefined;
  /** The header, until the file has been made. */
  #header: string | undefined;
  #lines = 1;
  /** The number of the line that records the latest call. */
  #lastCall = 0;
  /** Lines are gathered within one turn of the event loop. */
  #unwritten = "";
  /** Nothing is added after a failure, so that what is stored has no gap. */
  #failed = false;
  #lastSync = Promise.resolve();
  /** The sync that is queued and has not begun. Further commits can share it. */
  #nextSync: Promise<void> | undefined;

  /** Throws if the file already exists, or its header cannot be written. */
  constructor(file: string, { retentionMs, resumable, isUnshared, onCancel }: OpenOptions) {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    const rest = JSON.stringify({ writer: thisWriter(), retentionMs }).slice(1);
    [this.#file, this.#syncs, this.#header] = [file, resumable, `${HEADER_START}${padded(0)},${rest}\n`];
    // Making a file is slow. Where it can wait for the first flush, the run's first request is on its way by then.
    if (!isUnshared) this.#create();
    writing.add(file);
    this.#stopWatching = watchForCancel(file, onCancel);
  }

  #create(): void {
    const header = this.#header;
    if (header === undefined) return;
    this.#header = undefined;
    const fd = openSync(this.#file, "wx", 0o600);
    try {
      writeFileSync(fd, header);
    } catch (error) {
      closeSync(fd);
      rmSync(this.#file, { force: true });
      throw error;
    }
    this.#fd = fd;
  }

  write = (event: JournalEvent): void => {
    this.#lines++;
    if (CALLS.includes(event.type)) this.#lastCall = this.#lines;
    this.#attempt(() => {
      const packed = packEvent(event);
      storeContent(dirname(this.#file), packed);
      if (this.#unwritten === "") setImmediate(() => this.#flush());
      this.#unwritten += `${packed.line}\n`;
    });
  };

  commit = (): Promise<void> | void => {
    this.#flush();
    const fd = this.#fd;
    if (fd === undefined) return undefined;
    writeSync(fd, padded(this.#lastCall), HEADER_START.length);
    return this.#syncs ? this.#sync() : undefined;
  };

  /** Calls that come together share one sync, and go on in the order in which they came. */
  #sync(): Promise<void> {
    this.#nextSync ??= this.#lastSync = this.#lastSync.then(() => {
      const fd = this.#fd;
      this.#nextSync = undefined;
      // Some file systems cannot sync. The lines then survive a killed process, though not a power cut.
      return fd === undefined ? undefined : new Promise<void>((resolve) => fdatasync(fd, () => resolve()));
    });
    return this.#nextSync;
  }

  close = (): void => {
    this.#flush();
    if (this.#fd !== undefined) closeSync(this.#fd);
    [this.#fd, this.#header] = [undefined, undefined];
    writing.delete(this.#file);
    this.#stopWatching();
  };

  #flush(): void {
    const lines = this.#unwritten;
    this.#unwritten = "";
    if (!lines) return;
    this.#attempt(() => {
      this.#create();
      if (this.#fd !== undefined) writeFileSync(this.#fd, lines);
    });
  }

  #attempt(work: () => void): void {
    if (this.#failed || (this.#fd === undefined && this.#header === undefined)) return;
    try {
      work();
    } catch (error) {
      this.#flush();
      this.#failed = true;
      warnOfUnwritable(error);
    }
  }
}

/** Given all of a file's records, says why events may be missing from it. Undefined if it is complete. */
export function damageIn(records: (JsonObject | undefined)[]): string | undefined {
  const [header] = records;
  if (header?.type !== "journal") return "its first line is missing";
  // A crash can leave the last line half written, which is harmless. In version 1 that is also the only sign of a full
  // disk, so there it counts as damage.
  const unreadable = (header.version === 1 ? records : records.slice(0, -1)).indexOf(undefined);
  if (unreadable >= 0) return `its line ${unreadable + 1} cannot be read`;
  const committed = Number(header.committed ?? 0);
  return committed === 0 || CALLS.includes(String(records[committed - 1]?.type))
    ? undefined
    : "it lacks calls that were made, as happens when the disk is full";
}

const chunk = Buffer.allocUnsafeSlow(64 * 1024);

/** Reads a file's lines. Those that `detail` does not need are skipped without being held in memory. */
export function readLines(file: string, detail: Detail): string[] {
  const lines: string[] = [];
  let pieces: Buffer[] | "skipped" = [];
  const fd = openSync(file, "r");
  try {
    for (let size = readSync(fd, chunk); size > 0; size = readSync(fd, chunk)) {
      const bytes = chunk.subarray(0, size);
      for (let start = 0; start < size;) {
        const end = bytes.indexOf(10, start) + 1 || size;
        if (pieces.length === 0 && isSkipped(bytes.toString("latin1", start, start + 32), detail)) pieces = "skipped";
        if (pieces !== "skipped") pieces.push(Buffer.from(bytes.subarray(start, end)));
        if (bytes[end - 1] === 10) {
          if (pieces !== "skipped") lines.push(Buffer.concat(pieces).toString());
          pieces = [];
        }
        start = end;
      }
    }
  } finally {
    closeSync(fd);
  }
  return pieces !== "skipped" && pieces.length > 0 ? [...lines, Buffer.concat(pieces).toString()] : lines;
}
