import type { Agent } from "../../agent/agent.ts";
import { aborted, within } from "../../base/abort.ts";
import { parseExact, toJson } from "../../base/exact-json.ts";
import { objectOr, tryParse } from "../../base/json.ts";
import { warn } from "../../base/warn.ts";
import type { Outcome } from "../../journal/events.ts";
import { describeStatus } from "../../run/status.ts";
import type { Admission } from "../../tools/protocol/lineage.ts";
import type { AgentSet } from "../agent-set.ts";
import { treeListingOf } from "../as-tool.ts";
import { LocalRunner } from "../local-runner.ts";
import { cancelledBeforeStart, failed, type RunHandle, type RunRequest } from "../runner.ts";
import { storeFiles } from "./files.ts";
import { Intake } from "./intake.ts";
import { RedisJournals } from "./journals.ts";
import { connectRedis, connectWithSubscriber, KEYS, poll, RECORD_MS } from "./redis.ts";
import type { QueuedRequest } from "./runner.ts";

/** If a waiting caller has not renewed its lease for this many polls, it is assumed dead and its run is cancelled. */
const LEASE_POLLS = 15;

/** Stores a run's outcome, unless it has one or another worker has taken the run over. */
const FINISH = `
if ARGV[1] ~= "" and redis.call("HGET", KEYS[1], "epoch") ~= ARGV[1] then return end
redis.call("HSETNX", KEYS[1], "outcome", ARGV[2])
redis.call("PEXPIRE", KEYS[1], ARGV[3])
redis.call("PUBLISH", KEYS[1], "{}")`;

const BEAT = `for _, key in ipairs(KEYS) do redis.call("SET", key, 1, "PX", 3000) end`;

/** Stores an agent's listing, and tells its callers if that replaces another. */
const OFFER = `
local earlier = redis.call("GETSET", KEYS[1], ARGV[1])
if earlier and earlier ~= ARGV[1] then redis.call("PUBLISH", KEYS[1], "{}") end`;

/** A worker works on its own project, whatever folder the caller has open. */
const readRequest = ({ exactArgs, args, lineage, ...request }: QueuedRequest): RunRequest => ({
  ...request,
  args: exactArgs ? objectOr(parseExact(exactArgs)) : args,
  lineage: lineage && { ...lineage, project: undefined },
  hostRoot: undefined,
});

interface ActiveJob {
  handle?: RunHandle;
  done?: Promise<void>;
}

export interface WorkerOptions {
  url: string;
  concurrency: number;
  signal: AbortSignal;
  /** Whether to take this agent's jobs. It is asked again after each edit. */
  canRun(agent: Agent): boolean;
  onReady(names: string[]): void;
  onOutcome(outcome: Outcome): void;
}

/**
 * Runs the jobs of a set's agents until `signal` aborts. Jobs still running after `http.drainTimeout` are left for
 * another worker.
 */
export async function work(
  set: AgentSet,
  { url, concurrency, signal, canRun, onReady, onOutcome }: WorkerOptions,
): Promise<void> {
  const [redis, subscriber] = await connectWithSubscriber(url);
  const active = new Map<string, ActiveJob>();
  const runner = new LocalRunner(set, new RedisJournals(redis));
  /** By queue. One that is removed stays, for a job that was fetched just before. */
  const offered = new Map<string, Agent>();
  const finish = (outcome: Outcome, epoch: number | "") =>
    redis.eval(FINISH, 1, KEYS.run(outcome.id), epoch, toJson(outcome), RECORD_MS);

  async function perform(name: string, request: RunRequest, entry: ActiveJob): Promise<void> {
    const key = KEYS.run(request.id);
    const [epoch, [outcome, cancelled]] = await Promise.all([
      redis.hincrby(key, "epoch", 1),
      redis.hmget(key, "outcome", "cancelled"),
    ]);
    if (outcome) return;
    if (cancelled) {
      return void (await finish(cancelledBeforeStart(request.id), epoch));
    }
    const last = offered.get(name);
    const newest = last && set.get(last.config.name);
    // Since the job was fetched, its agent's name may have passed to another file.
    const agent = newest && newest.config.file === last.config.file ? newest : last;
    if (!agent) throw new Error(`this worker has no agent "${name}".`);
    const { begun } = request;
    const handle = (entry.handle = runner.start(agent, request, {
      job: { id: request.id, epoch },
      resume: epoch > 1 || begun,
      begun,
    }));
    let [lastLease, silent]: [unknown, number] = [undefined, 0];
    const stopPolling = poll(async () => {
      const [isCancelled, kept, lease] = await redis.hmget(key, "cancelled", "kept", "lease");
      [lastLease, silent] = [lease, lease === lastLease && !kept ? silent + 1 : 0];
      if (isCancelled || silent >= LEASE_POLLS) await handle.cancel();
    });
    const ended = await handle.wait(new AbortController().signal, (report) => {
      if (report.status) redis.hset(key, "step", describeStatus(report.status)).catch(() => {});
      if (report.questions) redis.hset(key, "questions", JSON.stringify(report.questions)).catch(() => {});
      redis.publish(key, JSON.stringify({ report })).catch(() => {});
    });
    stopPolling();
    if (!ended) return;
    await storeFiles(redis, ended);
    await finish(ended, epoch);
    onOutcome(ended);
  }

  /** After an outage, the queue may hand us a job that we are still running. */
  function take(name: string, request: RunRequest): Promise<void> {
    const entry: ActiveJob = active.get(request.id) ?? {};
    active.set(request.id, entry);
    return (entry.done ??= perform(name, request, entry).finally(() => active.delete(request.id)));
  }

  subscriber.on("message", (_channel: string, text: string) => {
    const { cancel, admission, owner } = objectOr(tryParse(text));
    void active.get(String(cancel))?.handle?.cancel();
    if (admission) runner.deliverAdmission(admission as Admission, typeof owner === "string" ? owner : undefined);
  });

  const intake = new Intake(redis, await connectRedis(url), {
    perform: (name, request) => take(name, readRequest(request)),
    onFailed({ id }, { message }) {
      finish(failed(id, "server_unavailable", `no worker could finish the run: ${message}`), "").catch(() => {});
    },
  });
  let names: string[] = [];
  const beat = () => redis.eval(BEAT, names.length, ...names.map(KEYS.alive));

  async function offer(): Promise<void> {
    const agents = new Map(set.agents.filter(canRun).map((agent) => [set.queueOf(agent), agent]));
    const listings = await Promise.all([...agents.values()].map(({ config }) => treeListingOf(config)));
    for (const [queue, agent] of agents) {
      offered.set(queue, agent);
      const { name, file } = agent.config;
      if (queue !== name) warn(`several agents are named "${name}", so none takes that queue. ${file} has ${queue}.`);
    }
    names = [...agents.keys()];
    await Promise.all([
      beat(),
      ...names.map((name) => subscriber.subscribe(KEYS.control(name))),
      ...names.map((name, at) => redis.eval(OFFER, 1, KEYS.tool(name), JSON.stringify(listings[at]))),
    ]);
    intake.takeFrom(names);
  }
  let offering = offer();
  // One after another, so that an earlier listing never overwrites a later one.
  const offerAgain = () => void (offering = offering.then(offer).catch(() => {}));
  redis.on("ready", offerAgain);
  set.watch(offerAgain);

  // The offer waits for as long as the address leads to a replica.
  await Promise.race([offering, aborted(signal)]);
  if (!signal.aborted) {
    const working = intake.run(concurrency, signal);
    onReady(names);
    const stopBeating = poll(beat);
    await aborted(signal);
    await within(set.settings.http.drainMs, working);
    stopBeating();
  }
  intake.close();
  redis.disconnect();
  subscriber.disconnect();
  await set.close();
}
