import type { Redis } from "ioredis";
import { messageOf } from "../../base/errors.ts";
import { readToSend, receiveFiles } from "../../base/output-files.ts";
import { warn } from "../../base/warn.ts";
import type { Outcome } from "../../journal/events.ts";
import { KEYS } from "./redis.ts";

// A worker's disk is not its caller's, so a run's files travel through Redis.

/** A caller takes them as soon as the run ends, unless it has detached. */
const KEPT_MS = 24 * 3_600_000;

export async function storeFiles(redis: Redis, { id, files = [] }: Outcome): Promise<void> {
  for (const [at, { path }] of files.entries()) {
    try {
      await redis.set(KEYS.file(id, at), readToSend(path), "PX", KEPT_MS);
    } catch (error) {
      warn(`a file of run ${id} stays on this worker: ${messageOf(error)}`);
    }
  }
}

/** The outcome, with its files saved on this machine. */
export async function withFilesHere(redis: Redis, outcome: Outcome): Promise<Outcome> {
  if (!outcome.files) return outcome;
  const { files } = await receiveFiles(outcome.id, outcome.files, async (_file, at) => {
    const bytes = await redis.getBuffer(KEYS.file(outcome.id, at));
    if (!bytes) throw new Error("the queue does not have it.");
    return bytes;
  });
  return { ...outcome, files: files.length > 0 ? files : undefined };
}
