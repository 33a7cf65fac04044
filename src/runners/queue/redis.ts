import { isIP } from "node:net";
import { Redis } from "ioredis";
import { addSecretsFrom } from "../../base/credentials.ts";
import { AgentError, rootCauseOf } from "../../base/errors.ts";
import { warn } from "../../base/warn.ts";

/** Every key starts with this, so that a later format of ours cannot be confused with this one. */
export const PREFIX = "agent-tree:v1";

export const KEYS = {
  /** The listing of the agent that a queue's workers run. It is also the channel that says when that has changed. */
  tool: (name: string) => `${PREFIX}:tool:${name}`,
  /** Exists while a worker is alive. */
  alive: (name: string) => `${PREFIX}:alive:${name}`,
  /** A hash: name, owner, step, lease, kept, cancelled, epoch, questions, outcome. It is also the channel for the run's reports. */
  run: (id: string) => `${PREFIX}:run:${id}`,
  journal: (id: string) => `${PREFIX}:journal:${id}`,
  /** A large part of a journal's line, by its hash. */
  content: (name: string) => `${PREFIX}:content:${name}`,
  /** The bytes of a run's output file, by its place in the outcome's list. */
  file: (id: string, at: number) => `${PREFIX}:file:${id}:${at}`,
  /** The id of the last run that answered in a named conversation. */
  conversation: (key: string) => `${PREFIX}:conversation:${key}`,
  /**
   * The channel for messages from callers to workers, and between servers that share the workers. Among themselves,
   * the servers of a folder use the name `*`.
   */
  control: (name: string) => `${PREFIX}:control:${name}`,
};

/** Pub/sub messages are lost while Redis restarts, so anything that matters is also stored, and polled this often. */
const POLL_MS = 1000;

/** How long a run's hash is kept after it was last written. Its journal has a retention of its own. */
export const RECORD_MS = 7 * 24 * 3_600_000;

/** How a primary answers once a failover has made it a replica. The command has then had no effect. */
const DEMOTED = /(?:^|-)(?:READONLY|MASTERDOWN|LOADING) /;

/** Fails if Redis cannot be reached now. Later outages are waited out. */
export async function connectRedis(url: string, onDemoted?: () => void): Promise<Redis> {
  if (!/^rediss?:\/\//.test(url) || !URL.canParse(url)) {
    throw new AgentError("invalid_config", "A queue's address must start with redis:// or rediss://.");
  }
  addSecretsFrom({ url });
  const { host, hostname, protocol } = new URL(url);
  const isName = !isIP(hostname.replace(/^\[|\]$/g, ""));
  const redis = new Redis(url, {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    retryStrategy: (tries) => Math.min(tries * 100, 1000),
    // Node sends no server name unless it is told to, and a host that shares its address cannot do without.
    ...(protocol === "rediss:" && isName && { tls: { servername: hostname } }),
    // A demoted primary keeps its connections open. Only a new one follows the address to its successor.
    reconnectOnError({ message }) {
      if (!DEMOTED.test(message)) return false;
      warn(
        `Redis at ${host} takes no writes, as after a failover. Reconnecting until that address leads to a primary.`,
      );
      onDemoted?.();
      // This value also has the command sent again.
      return 2;
    },
  });
  let [cause, connected]: [unknown, boolean] = [undefined, false];
  redis.on("error", (error) => {
    cause = error;
    if (connected) warn(`Redis at ${host} cannot be reached (${rootCauseOf(error)}). Waiting for it.`);
  });
  try {
    await redis.connect();
  } catch (error) {
    redis.disconnect();
    const why = rootCauseOf(cause ?? error);
    const trouble = /NOAUTH|WRONGPASS/.test(why)
      ? "wants a password, or another one. Give it as redis://:PASSWORD@HOST."
      : `cannot be reached: ${why}`;
    throw new AgentError("server_unavailable", `Redis at ${host} ${trouble}`, {
      cause: error,
    });
  }
  connected = true;
  return redis;
}

/** A connection for commands, and one for subscriptions that follows it to a new primary. */
export async function connectWithSubscriber(url: string): Promise<[redis: Redis, subscriber: Redis]> {
  let hasMoved = false;
  const [redis, subscriber] = [await connectRedis(url, () => (hasMoved = true)), await connectRedis(url)];
  // A subscriber never writes, so no error would tell it that it is listening to the old primary.
  redis.on("ready", () => {
    if (hasMoved && subscriber.status !== "reconnecting") subscriber.disconnect(true);
    hasMoved = false;
  });
  return [redis, subscriber];
}

/** Calls `check` again and again, never twice at once. Returns the function that stops it. */
export function poll(check: () => Promise<unknown>): () => void {
  let checking = false;
  const timer = setInterval(() => {
    if (checking) return;
    checking = true;
    void check()
      .catch(() => {})
      .then(() => (checking = false));
  }, POLL_MS);
  return () => clearInterval(timer);
}
