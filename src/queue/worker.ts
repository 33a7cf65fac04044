import { Worker } from "bullmq";
import type { Agent } from "../agent/agent.ts";
import { listingOf } from "../agent/as-tool.ts";
import { LocalRunner } from "../agent/local-runner.ts";
import { failed, type Job, type Order, unbegun } from "../agent/runner.ts";
import { describeStatus } from "../agent/status.ts";
import { aborted, within } from "../base/abort.ts";
import { parseExact, toJson } from "../base/exact-json.ts";
import { objectOr, tryParse } from "../base/json.ts";
import type { Outcome } from "../runs/events.ts";
import type { Admission } from "../tools/lineage.ts";
import { RedisJournals } from "./journals.ts";
import { connectRedis, KEYS, poll, PREFIX, RECORD_MS } from "./redis.ts";
import type { QueuedOrder } from "./runner.ts";

/** A dead worker's jobs go to another after between one and two times this. */
const LOCK_MS = 10_000;
/** Polls without a word from a caller who was waiting, after which it is taken to have died. */
const LEASE_POLLS = 15;

/** Stores a run's one outcome, unless another worker has taken the run over. */
const FINISH = `
if ARGV[1] ~= "" and redis.call("HGET", KEYS[1], "epoch") ~= ARGV[1] then return end
redis.call("HSETNX", KEYS[1], "outcome", ARGV[2])
redis.call("PEXPIRE", KEYS[1], ARGV[3])
redis.call("PUBLISH", KEYS[1], "{}")`;

const readOrder = ({ exactArgs, ...order }: QueuedOrder): Order =>
  exactArgs ? { ...order, args: objectOr(parseExact(exactArgs)) } : order;

interface Taken {
  job?: Job;
  done?: Promise<void>;
}

export interface Shift {
  url: string;
  concurrency: number;
  signal: AbortSignal;
  onReady(): void;
  onOutcome(outcome: Outcome): void;
}

/** Runs an agent's jobs until `signal` aborts. Those that outlast the drain are left for another worker to resume. */
export async function work(agent: Agent, { url, concurrency, signal, onReady, onOutcome }: Shift): Promise<void> {
  const { name, http } = agent.config;
  const listing = JSON.stringify(listingOf(agent.config));
  const [redis, subscriber] = [await connectRedis(url), await connectRedis(url)];
  const held = new Map<string, Taken>();
  const runner = new LocalRunner(agent, new RedisJournals(redis));
  const finish = (outcome: Outcome, epoch: number | "") =>
    redis.eval(FINISH, 1, KEYS.run(outcome.id), epoch, toJson(outcome), RECORD_MS);

  async function perform(order: Order, hold: Taken): Promise<void> {
    const key = KEYS.run(order.id);
    const [epoch, [outcome, cancelled]] = await Promise.all([
      redis.hincrby(key, "epoch", 1),
      redis.hmget(key, "outcome", "cancelled"),
    ]);
    if (outcome) return;
    if (cancelled) {
      return void (await finish(unbegun(order.id), epoch));
    }
    const { begun } = order;
    const job = (hold.job = runner.start(order, { job: { id: order.id, epoch }, resume: epoch > 1 || begun, begun }));
    let [lastLease, silent]: [unknown, number] = [undefined, 0];
    const stopPolling = poll(async () => {
      const [isCancelled, kept, lease] = await redis.hmget(key, "cancelled", "kept", "lease");
      [lastLease, silent] = [lease, lease === lastLease && !kept ? silent + 1 : 0];
      if (isCancelled || silent >= LEASE_POLLS) await job.cancel();
    });
    const ended = await job.wait(new AbortController().signal, (report) => {
      if (report.status) redis.hset(key, "step", describeStatus(report.status)).catch(() => {});
      redis.publish(key, JSON.stringify({ report })).catch(() => {});
    });
    stopPolling();
    if (!ended) return;
    await finish(ended, epoch);
    onOutcome(ended);
  }

  /** After an outage, the queue may hand us a job that we are still running. */
  function take(order: Order): Promise<void> {
    const hold: Taken = held.get(order.id) ?? {};
    held.set(order.id, hold);
    return (hold.done ??= perform(order, hold).finally(() => held.delete(order.id)));
  }

  subscriber.on("message", (_channel: string, text: string) => {
    const { cancel, admission, owner } = objectOr(tryParse(text));
    void held.get(String(cancel))?.job?.cancel();
    if (admission) runner.admit(admission as Admission, typeof owner === "string" ? owner : undefined);
  });
  const beat = () => redis.set(KEYS.alive(name), 1, "PX", 3000);
  const offer = () => Promise.all([beat(), redis.set(KEYS.tool(name), listing)]);
  redis.on("ready", () => void offer().catch(() => {}));
  await Promise.all([subscriber.subscribe(KEYS.control(name)), offer()]);

  const options = {
    connection: redis,
    prefix: PREFIX,
    concurrency,
    lockDuration: LOCK_MS,
    stalledInterval: LOCK_MS / 2,
    maxStalledCount: 5,
    runRetryDelay: 1000,
  };
  const worker = new Worker<QueuedOrder>(name, ({ data }) => take(readOrder(data)), options).on("error", () => {});
  worker.on(
    "failed",
    (job, error) =>
      job &&
      void finish(
        failed(job.data.id, "server_unavailable", `no worker could finish the run: ${error.message}`),
        "",
      ).catch(() => {}),
  );
  await worker.waitUntilReady();
  onReady();

  const stopBeating = poll(beat);
  await aborted(signal);
  await within(http.drainMs, worker.close());
  stopBeating();
  redis.disconnect();
  subscriber.disconnect();
  await agent.close();
}
