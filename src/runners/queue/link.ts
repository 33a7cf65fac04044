import type { Redis } from "ioredis";
import { within } from "../../base/abort.ts";
import { AgentError } from "../../base/errors.ts";
import { type JsonObject, objectOr, tryParse } from "../../base/json.ts";
import { isRunId } from "../../journal/ids.ts";
import { connectWithSubscriber, KEYS } from "./redis.ts";

/** How long to wait for Redis while a host is waiting for us. */
export const REDIS_TIMEOUT_MS = 2000;

/** A caller's two connections to Redis, which the queues of all its agents share. */
export class QueueLink {
  readonly redis: Redis;
  readonly #subscriber: Redis;
  readonly #listeners = new Map<string, Set<(message: JsonObject) => void>>();

  static async connect(url: string): Promise<QueueLink> {
    return new QueueLink(...(await connectWithSubscriber(url)));
  }

  private constructor(redis: Redis, subscriber: Redis) {
    [this.redis, this.#subscriber] = [redis, subscriber];
    subscriber.on("message", (channel: string, text: string) => {
      for (const listener of this.#listeners.get(channel) ?? []) listener(objectOr(tryParse(text)));
    });
  }

  isHealthy = (): boolean => this.redis.status === "ready";

  listen(channel: string, listener: (message: JsonObject) => void): { ready: Promise<unknown>; stop(): void } {
    const listeners = this.#listeners.get(channel) ?? new Set();
    this.#listeners.set(channel, listeners.add(listener));
    return {
      ready: this.#subscriber.subscribe(channel).catch(() => {}),
      stop: () => {
        listeners.delete(listener);
        if (listeners.size === 0 && this.#listeners.delete(channel)) {
          this.#subscriber.unsubscribe(channel).catch(() => {});
        }
      },
    };
  }

  publish(channel: string, message: object): void {
    this.redis.publish(channel, JSON.stringify(message)).catch(() => {});
  }

  /** The queue that a run was put in, if the run is this owner's. */
  async queueOf(id: string, owner: string | undefined): Promise<string | undefined> {
    const record = isRunId(id) ? await within(REDIS_TIMEOUT_MS, this.redis.hmget(KEYS.run(id), "name", "owner")) : [];
    if (!record) {
      throw new AgentError(
        "server_unavailable",
        "Redis cannot be reached just now. The run may be going on: ask again shortly.",
      );
    }
    const [name, known] = record;
    return name && known === (owner ?? "") ? name : undefined;
  }

  /** Ends the connections, once what was written has arrived. */
  async close(): Promise<void> {
    await within(1000, this.redis.ping()).catch(() => {});
    this.redis.disconnect();
    this.#subscriber.disconnect();
  }
}
