import { AgentError } from "../base/errors.ts";
import { isObject, tryParse } from "../base/json.ts";
import type { RunEvent } from "./events.ts";

export const JOURNAL_VERSION = 1;

/** One run's record, open for writing. */
export interface Journal {
  /** What the run did before, if it is being resumed. */
  past: RunEvent[];
  /** Never throws: a run matters more than its record. */
  write(event: RunEvent): void;
  /** Stores all that was written, now or by the time that it resolves. */
  flush(): Promise<unknown> | void;
  close(): void;
}

export interface Opening {
  root: string;
  id: string;
  resume: boolean;
  retentionMs: number;
}

/** Where journals are kept: in files, or in Redis for a queued run. */
export interface JournalStore {
  /** Refuses, with `invalid_input`, a run that another writer holds. */
  open(opening: Opening): Promise<Journal>;
  /** No events means no such run. Giving its root spares a search. */
  read(id: string, root?: string): Promise<RunEvent[]>;
}

/** Reads a journal's lines. A torn one, as a crash leaves, is passed over. */
export function parseEvents(lines: string[], where: string): RunEvent[] {
  const records = lines.map(tryParse).filter(isObject);
  const newer = records.find(({ type, version }) => type === "journal" && version !== JOURNAL_VERSION);
  if (newer) {
    throw new AgentError(
      "invalid_input",
      `${where} has journal version ${JSON.stringify(newer.version)}, and this release reads ${JOURNAL_VERSION}. Upgrade agent-tree.`,
    );
  }
  return records.filter(({ type }) => typeof type === "string" && type !== "journal") as RunEvent[];
}

export const startOf = (events: RunEvent[]) => events.find((event) => event.type === "run_start");

/** How the run ended, unless it was resumed since or never reached its end. */
export function outcomeOf(events: RunEvent[]) {
  const last = events.findLast(({ type }) => type === "run_end" || type === "run_start");
  return last?.type === "run_end" ? last.outcome : undefined;
}
