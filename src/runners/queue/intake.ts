import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { createRedisBackend, type Job, Worker } from "bullmq";
import type { Redis } from "ioredis";
import { orAbort } from "../../base/abort.ts";
import { PREFIX } from "./redis.ts";
import type { QueuedRequest } from "./runner.ts";

// BullMQ's own loop needs a connection for each queue, and counts jobs for each. So a worker for many agents fetches
// their jobs itself. BullMQ sets a queue's marker while it may have a job, and one command can wait for any marker.

/** A dead worker's jobs go to another after between one and two times this. */
const LOCK_MS = 10_000;
/** A marker is lost if its worker dies before it takes the job, so every queue is also tried this often. */
const SWEEP_MS = 5000;
/** How long one wait for a marker lasts, and so how soon a new queue is among those that are waited for. */
const BLOCK_SECONDS = 1;
const RETRY_MS = 1000;

export interface JobHandlers {
  perform(name: string, request: QueuedRequest): Promise<void>;
  /** The job has thrown, or has outlived too many workers. */
  onFailed(request: QueuedRequest, error: Error): void;
}

/** Takes jobs from any number of queues, in turn, with one connection to wait on. */
export class Intake {
  readonly #redis: Redis;
  readonly #blocking: Redis;
  readonly #handlers: JobHandlers;
  /** Every queue that was ever taken from, since a job may still be running. */
  readonly #workers = new Map<string, Worker<QueuedRequest>>();
  /** The queues to take from, by their marker's key. The one that has waited longest for its turn is first. */
  #queues = new Map<string, Worker<QueuedRequest>>();
  #toSweep: string[] = [];
  #sweptAt = 0;

  constructor(redis: Redis, blocking: Redis, handlers: JobHandlers) {
    [this.#redis, this.#blocking, this.#handlers] = [redis, blocking, handlers];
  }

  takeFrom(names: string[]): void {
    const workers = names.map((name) => this.#workers.get(name) ?? this.#open(name));
    this.#queues = new Map(workers.map((worker) => [worker.toKey("marker"), worker]));
  }

  #open(name: string): Worker<QueuedRequest> {
    const options = {
      connection: this.#redis,
      prefix: PREFIX,
      autorun: false,
      lockDuration: LOCK_MS,
      stalledInterval: LOCK_MS / 2,
      maxStalledCount: 5,
      runRetryDelay: RETRY_MS,
    };
    const worker = new Worker<QueuedRequest>(
      name,
      ({ data }) => this.#handlers.perform(name, data),
      options,
      // This leaves out the connection that a worker would wait on.
      (queue, settings) => createRedisBackend(queue, settings),
    );
    worker.on("error", () => {}).on("failed", (job, error) => job && this.#handlers.onFailed(job.data, error));
    void worker.startStalledCheckTimer();
    this.#workers.set(name, worker);
    return worker;
  }

  /** Takes jobs until `signal` aborts, and resolves once they have all ended. */
  async run(concurrency: number, signal: AbortSignal): Promise<void> {
    const running = new Set<Promise<unknown>>();
    let onEnd = () => {};
    while (!signal.aborted) {
      try {
        if (running.size >= concurrency) await orAbort(new Promise<void>((ended) => (onEnd = ended)), signal);
        const worker = await orAbort(this.#nextQueue(), signal);
        const token = randomUUID();
        const job = await worker?.getNextJob(token, { block: false });
        if (!worker || !job) continue;
        const done = this.#process(worker, job, token, signal).finally(() => {
          running.delete(done);
          onEnd();
        });
        running.add(done);
      } catch {
        if (!signal.aborted) await sleep(RETRY_MS);
      }
    }
    this.#blocking.disconnect();
    await Promise.all(running);
  }

  /** Runs a job. While its queue is the only one, the command that ends a job also fetches the next, which is faster. */
  async #process(worker: Worker<QueuedRequest>, first: Job<QueuedRequest>, token: string, signal: AbortSignal) {
    const fetchesNext = () => !signal.aborted && this.#queues.size === 1 && this.#queues.has(worker.toKey("marker"));
    let job: Job<QueuedRequest> | undefined = first;
    const renewing = setInterval(() => job?.extendLock(token, LOCK_MS).catch(() => {}), LOCK_MS / 4);
    while (job) job = (await worker.processJob(job, token, fetchesNext).catch(() => undefined)) ?? undefined;
    clearInterval(renewing);
  }

  /** A queue that may have a job, if there is one within a short wait. */
  async #nextQueue(): Promise<Worker<QueuedRequest> | undefined> {
    if (this.#toSweep.length === 0 && Date.now() - this.#sweptAt > SWEEP_MS) {
      [this.#toSweep, this.#sweptAt] = [[...this.#queues.keys()], Date.now()];
    }
    if (this.#queues.size === 0) return sleep(BLOCK_SECONDS * 1000, undefined);
    const marker = this.#toSweep.pop() ?? (await this.#blocking.bzpopmin([...this.#queues.keys()], BLOCK_SECONDS))?.[0];
    const worker = this.#queues.get(marker ?? "");
    // Redis answers with the first key that is set, so a busy queue goes to the back.
    if (marker && worker && this.#queues.delete(marker)) this.#queues.set(marker, worker);
    return worker;
  }

  close(): void {
    this.#blocking.disconnect();
    for (const worker of this.#workers.values()) void worker.close(true);
  }
}
