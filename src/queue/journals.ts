import type { Redis } from "ioredis";
import { messageOf } from "../base/errors.ts";
import { warn } from "../base/warn.ts";
import { JOURNAL_VERSION, type JournalStore, parseEvents } from "../runs/journal.ts";
import { KEYS } from "./redis.ts";

/**
 * Appends a line if the writer still holds the run. A line whose place is taken was sent twice across a reconnect,
 * and one that would leave a gap follows lines that Redis lost.
 */
const APPEND = `
if redis.call("HGET", KEYS[1], "epoch") ~= ARGV[1] then return 0 end
if redis.call("LLEN", KEYS[2]) == tonumber(ARGV[2]) then redis.call("RPUSH", KEYS[2], ARGV[3]) end
redis.call("PEXPIRE", KEYS[2], ARGV[4])
return 1`;

/** A worker's hold on a run. Each worker that takes the run up counts its epoch on, which shuts out the one before. */
export interface Hold {
  epoch: number;
  onLost(): void;
}

/** Journals in Redis, so that another worker can go on from where one died. */
export function redisJournals(redis: Redis, holdOf: (id: string) => Hold | undefined): JournalStore {
  const linesOf = (id: string) => redis.lrange(KEYS.journal(id), 0, -1);
  return {
    read: async (id) => parseEvents(await linesOf(id), `run ${id}`),
    async open({ id, retentionMs }) {
      const hold = holdOf(id);
      const lines = await linesOf(id);
      let place = lines.length;
      let last: Promise<unknown> = Promise.resolve();
      function write(record: object): void {
        last = redis
          .eval(
            APPEND,
            2,
            KEYS.run(id),
            KEYS.journal(id),
            hold?.epoch ?? 0,
            place++,
            JSON.stringify(record),
            Math.ceil(retentionMs),
          )
          .then(
            (held) => held || hold?.onLost(),
            (error: unknown) => warn(`a journal cannot be written to Redis: ${messageOf(error)}`),
          );
      }
      if (place === 0) write({ type: "journal", version: JOURNAL_VERSION });
      return { past: parseEvents(lines, `run ${id}`), write, flush: () => last, close() {} };
    },
  };
}
