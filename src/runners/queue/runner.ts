import { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { deferred, orAbort, within } from "../../base/abort.ts";
import { messageOf } from "../../base/errors.ts";
import { parseExact, toJson } from "../../base/exact-json.ts";
import { listOr, tryParse } from "../../base/json.ts";
import { ExactNumber } from "../../base/numbers.ts";
import type { Outcome } from "../../journal/events.ts";
import type { Admission, Report } from "../../tools/protocol/lineage.ts";
import { readQuestion } from "../../tools/protocol/question.ts";
import { cancelledBeforeStart, failed, type RunHandle, type RunRequest } from "../runner.ts";
import { withFilesHere } from "./files.ts";
import { QueueLink, REDIS_TIMEOUT_MS } from "./link.ts";
import { KEYS, poll, PREFIX, RECORD_MS } from "./redis.ts";

/** BullMQ's JSON would turn a number that a double cannot hold into a string, so such arguments also travel as text. */
export type QueuedRequest = RunRequest & { exactArgs?: string };

const MOST_WAITING = 100_000;
/** After this many polls with no worker alive, a waiting call fails. */
const WORKERLESS_POLLS = 60;

/**
 * Cancels a run. One that is still queued ends here. For one that has begun, this sets a flag that its worker polls.
 */
const CANCEL = `
redis.call("HSET", KEYS[1], "cancelled", 1)
if redis.call("HGET", KEYS[1], "step") == "queued" then redis.call("HSETNX", KEYS[1], "outcome", ARGV[1]) end
redis.call("PUBLISH", KEYS[1], "{}")`;

/** Creates a run's hash, or reopens it for a resume. It refuses an id that belongs to another caller or agent. */
const CREATE_RECORD = `
local name, owner = unpack(redis.call("HMGET", KEYS[1], "name", "owner"))
if name and (name ~= ARGV[1] or owner ~= ARGV[2]) then return 0 end
redis.call("HDEL", KEYS[1], "outcome", "cancelled", "questions")
redis.call("HSET", KEYS[1], "name", ARGV[1], "owner", ARGV[2], "step", "queued")
redis.call("PEXPIRE", KEYS[1], ARGV[3])
return 1`;

/**
 * Runs one agent's requests on whichever worker is free. All state is in Redis, so any server can answer for a run that
 * another began.
 */
export class QueueRunner {
  readonly link: QueueLink;
  readonly redis: Redis;
  readonly #name: string;
  readonly #queue: Queue<RunRequest>;

  static async connect(url: string, name: string): Promise<QueueRunner> {
    return new QueueRunner(await QueueLink.connect(url), name);
  }

  /** For the queue that a run was put in. That is its agent's name, unless another agent had that too. */
  static async ofRun(url: string, id: string, owner: string | undefined, agent: string): Promise<QueueRunner> {
    const link = await QueueLink.connect(url);
    return new QueueRunner(link, (await link.queueOf(id, owner).catch(() => undefined)) ?? agent);
  }

  constructor(link: QueueLink, name: string) {
    [this.link, this.redis, this.#name] = [link, link.redis, name];
    this.#queue = new Queue<RunRequest>(name, { connection: link.redis, prefix: PREFIX }).on("error", () => {});
  }

  #publish(message: object): void {
    this.link.publish(KEYS.control(this.#name), message);
  }

  async hasWorkers(): Promise<boolean> {
    return (await this.redis.exists(KEYS.alive(this.#name))) > 0;
  }

  start(request: RunRequest): RunHandle {
    return this.#handle(
      request.id,
      async (begun) => {
        if ((await this.#queue.getWaitingCount()) >= MOST_WAITING) {
          throw new Error(`${MOST_WAITING} jobs are waiting already. Add workers.`);
        }
        if (
          !(await this.redis.eval(CREATE_RECORD, 1, KEYS.run(request.id), this.#name, request.owner ?? "", RECORD_MS))
        ) {
          throw new Error(`the id ${request.id} is taken.`);
        }
        await this.#enqueue(begun ? { ...request, begun } : request);
      },
      request,
    );
  }

  /** The job's id is the run's id, so adding a job that is already queued changes nothing. */
  #enqueue(request: RunRequest): Promise<unknown> {
    const exact = ExactNumber.anyCreated && toJson(request.args);
    const data = exact && exact !== JSON.stringify(request.args) ? { ...request, exactArgs: exact } : request;
    return this.#queue.add("run", data, { jobId: request.id, removeOnComplete: true, removeOnFail: true });
  }

  async find(id: string, owner: string | undefined): Promise<RunHandle | undefined> {
    return (await this.link.queueOf(id, owner)) === this.#name ? this.handleOf(id) : undefined;
  }

  /** For a run that is known to be this agent's, and its caller's own. */
  handleOf(id: string): RunHandle {
    return this.#handle(id);
  }

  #handle(id: string, submit?: (begun: boolean) => Promise<void>, request?: RunRequest): RunHandle {
    const key = KEYS.run(id);
    let submitting: Promise<unknown> | undefined;
    let received: Promise<Outcome> | undefined;
    const peek = async () => {
      const [outcome, step] = await this.redis.hmget(key, "outcome", "step");
      return outcome ? (received ??= withFilesHere(this.redis, parseExact(outcome) as Outcome)) : (step ?? "queued");
    };
    const cancel = async () => {
      // If Redis is down, the worker cancels the run by itself once the lease is no longer renewed.
      await within(
        REDIS_TIMEOUT_MS,
        Promise.resolve(submitting).then(() =>
          this.redis.eval(CANCEL, 1, key, JSON.stringify(cancelledBeforeStart(id))),
        ),
      ).catch(() => {});
      this.#publish({ cancel: id });
    };
    return {
      agent: this.#name,
      peek,
      questions: async () => listOr(tryParse((await this.redis.hget(key, "questions")) ?? "")).map(readQuestion),
      cancel,
      wait: async (signal, onReport) => {
        let [workerless, begun] = [0, false];
        const ended = deferred<Outcome>();
        const checkOutcome = () => peek().then((state) => typeof state === "object" && ended.resolve(state));
        const listening = this.link.listen(key, ({ report }) => {
          if (!report) return void checkOutcome().catch(() => {});
          begun = true;
          onReport?.(report as Report);
        });
        submitting ??= listening.ready
          .then<unknown>(() => (submit ? submit(false) : checkOutcome()))
          .catch((error: unknown) =>
            ended.resolve(
              failed(id, "server_unavailable", `the queue "${this.#name}" refused the call: ${messageOf(error)}`),
            ),
          );
        const stopPolling = poll(async () => {
          await submitting;
          await checkOutcome();
          // The lease tells the worker that somebody still wants the answer.
          await this.redis.hincrby(key, "lease", 1);
          workerless = (await this.hasWorkers()) ? 0 : workerless + 1;
          if (request && workerless >= WORKERLESS_POLLS) {
            ended.resolve(
              failed(
                id,
                "server_unavailable",
                `no worker for "${this.#name}" has been running for a minute. Start one with "agent worker".`,
              ),
            );
            return cancel();
          }
          // Submit the job again if it is gone and has no outcome. Redis may have lost it in a restart, or a resume's
          // job was ignored as a duplicate of the one that was just ending.
          if (request && !(await this.#queue.getJob(id)) && typeof (await peek()) === "string") await submit?.(begun);
        });
        try {
          return await orAbort(ended.promise, signal).catch(() => undefined);
        } finally {
          stopPolling();
          listening.stop();
        }
      },
      // If Redis is down, the write is queued until it is back, and the caller gets its run id without waiting.
      detach: async () =>
        void (await within(
          REDIS_TIMEOUT_MS,
          Promise.resolve(submitting).then(() => this.redis.hset(key, "kept", 1)),
        )),
    };
  }

  deliverAdmission(admission: Admission, owner: string | undefined): void {
    this.#publish({ admission, owner });
  }

  /** Closes the link too. */
  async close(): Promise<void> {
    await within(1000, this.#queue.close()).catch(() => {});
    await this.link.close();
  }
}
