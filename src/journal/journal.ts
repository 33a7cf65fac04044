import { AgentError, messageOf } from "../base/errors.ts";
import { tryParseExact } from "../base/exact-json.ts";
import { isObject, type JsonObject } from "../base/json.ts";
import { type ReadContent, unpacker } from "./content.ts";
import type { JournalEvent } from "./events.ts";
import { fromStoredEvents } from "./stored-event.ts";

export const JOURNAL_VERSION = 2;

/** One run's record, open for writing. */
export interface Journal {
  /** What the run did before, if it is being resumed. */
  past: JournalEvent[];
  /** Never throws: a run matters more than its record. */
  write(event: JournalEvent): void;
  /**
   * Awaited before a call that may have an effect. Afterwards the record either holds every event so far or shows
   * that it is incomplete. It rejects if neither can be done, and then the call must not be made.
   */
  commit(): Promise<void> | void;
  close(): void;
}

export interface StoredRun {
  /** Empty if there is no such run. */
  events: JournalEvent[];
  /** Whether a process is still writing it. */
  live: boolean;
  /** Why some events may be missing, if the journal is damaged. */
  damage?: string;
}

/** One worker's attempt at a queued run. Each new attempt raises `epoch`, so that earlier workers can no longer write. */
export interface JobAttempt {
  id: string;
  epoch: number;
}

export interface OpenOptions {
  root: string;
  id: string;
  resume: boolean;
  retentionMs: number;
  /** Whether the run could ever be resumed. Only then is it worth syncing to the disk before a call. */
  resumable: boolean;
  /** The run is new and no other process has its id, so its journal need not be claimed before it starts. */
  isUnshared?: boolean;
  job?: JobAttempt;
  /** Called with what is already stored, before anything is written. It throws to refuse the resume. */
  accept(stored: StoredRun): void;
  /** Called if another worker takes the job over. */
  onLost(): void;
  /** Called if a person cancels the run from another process. */
  onCancel(): void;
}

/**
 * How much of a run is read. `summary` is its start, its spending and its end, with long texts clipped and no large
 * value. `outcome` is the same events, whole.
 */
export type Detail = "summary" | "outcome" | "all";

/** Where journals are kept: in files, or in Redis for a queued run. */
export interface JournalStore {
  /** Refuses, with `invalid_input`, a run that another writer holds. */
  open(opening: OpenOptions): Promise<Journal>;
  /** Pass `root` if it is known. Without it, every stored tree may have to be searched. */
  read(id: string, detail: Detail, root?: string): Promise<StoredRun>;
  /** The id of the last run that answered in a named conversation. `key` is a hash. */
  latestIn(key: string): Promise<string | undefined>;
  /** Does nothing, and returns false, if some run other than `previous` has become the last. */
  setLatestIn(key: string, previous: string | undefined, id: string, retentionMs: number): Promise<boolean>;
}

/** Whether a line with this beginning is not needed at this level of detail, and need not be parsed. */
export const isSkipped = (start: string, detail: Detail): boolean =>
  detail !== "all" && /^\{"type":"(?:system_prompt|message|dialog|tool_start|tool_end)"/.test(start);

/** A journal's lines as records, with undefined for a line that is not one. Refuses a later release's journal. */
export function parseLines(lines: string[], where: string): (JsonObject | undefined)[] {
  return lines.map((line) => {
    const record = tryParseExact(line);
    if (!isObject(record) || typeof record.type !== "string") return undefined;
    if (record.type === "journal" && record.version !== 1 && record.version !== JOURNAL_VERSION) {
      throw new AgentError(
        "invalid_input",
        `${where} has journal version ${JSON.stringify(record.version)}, and this release reads up to ${JOURNAL_VERSION}. Upgrade agent-tree.`,
      );
    }
    return record;
  });
}

/**
 * A journal's events with their content restored. One whose content is lost is left out, unless it starts or ends the
 * run.
 */
export async function toEvents(
  records: (JsonObject | undefined)[],
  detail: Detail,
  read: ReadContent,
): Promise<Pick<StoredRun, "events" | "damage">> {
  const unpack = unpacker(read);
  const events: object[] = [];
  let damage: string | undefined;
  for (const record of records) {
    if (!record || record.type === "journal" || record.type === "gap") continue;
    const isShown = record.type === "run_start" || record.type === "run_end";
    try {
      if (record.stored && (detail === "all" || (detail === "outcome" && isShown))) await unpack(record);
      events.push(record);
    } catch (error) {
      damage ??= messageOf(error);
      if (isShown) events.push(record);
    }
  }
  return { events: fromStoredEvents(events as JournalEvent[]), damage };
}

export const startOf = (events: JournalEvent[]) => events.find((event) => event.type === "run_start");

/** How the run ended, unless it was resumed since or never reached its end. */
export function outcomeOf(events: JournalEvent[]) {
  const last = events.findLast(({ type }) => type === "run_end" || type === "run_start");
  return last?.type === "run_end" ? last.outcome : undefined;
}
