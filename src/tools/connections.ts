import { deferred, LONGEST_TIMER_MS, orAbort } from "../base/abort.ts";
import { AgentError, messageOf } from "../base/errors.ts";
import type { PoolSettings, ServerConfig } from "../config/types.ts";
import type { Connection, ConnectionEvents } from "./tool.ts";

export type Connect = (server: ServerConfig, events: Omit<ConnectionEvents, "onToolsChanged">) => Promise<Connection>;

const isInProcess = ({ kind }: ServerConfig) => kind === "agent" || kind === "workspace";

interface Slot {
  connection: Promise<Connection>;
  wanted: AbortController;
  users: number;
  idle?: NodeJS.Timeout;
}

/**
 * An agent's open servers. Each starts on first use, restarts if it has ended, and is closed after it has been idle.
 */
export class Connections {
  readonly #connect: Connect;
  readonly #settings: PoolSettings;
  /** Least recently used first. */
  readonly #slots = new Map<ServerConfig, Slot>();
  readonly #closing = new Set<Promise<unknown>>();
  readonly #waiting = new Set<ServerConfig>();
  #change = deferred();
  #closed = false;

  constructor(connect: Connect, settings: PoolSettings) {
    this.#connect = connect;
    this.#settings = settings;
  }

  async use<Value>(
    server: ServerConfig,
    signal: AbortSignal | undefined,
    work: (connection: Connection) => Promise<Value>,
  ): Promise<Value> {
    try {
      while (!this.#slots.has(server) && !this.#hasRoomFor(server)) await orAbort(this.#change.promise, signal);
    } finally {
      this.#waiting.delete(server);
    }
    const slot = this.#slots.get(server) ?? this.#open(server);
    this.#slots.delete(server);
    this.#slots.set(server, slot);
    clearTimeout(slot.idle);
    slot.users++;
    try {
      return await work(await orAbort(slot.connection, signal));
    } finally {
      if (--slot.users === 0 && this.#slots.get(server) === slot) {
        slot.idle = setTimeout(
          () => this.#shut(server, slot),
          Math.min(this.#settings.idleMs, LONGEST_TIMER_MS),
        ).unref();
        this.#announce();
      }
    }
  }

  /**
   * Whether another server may open under `pool.maxOpen`. If not, closes an idle one. What is in this process does not count.
   */
  #hasRoomFor(server: ServerConfig): boolean {
    const counted = [...this.#slots].filter(([each]) => !isInProcess(each));
    if (this.#closed || isInProcess(server) || counted.length + this.#closing.size < this.#settings.maxOpen) {
      return true;
    }
    const idle = counted.find(([, { users }]) => users === 0);
    // Close another only if the servers that are already closing will not make room for all that are waiting.
    if (idle && counted.length + this.#waiting.add(server).size > this.#settings.maxOpen) this.#shut(...idle);
    return false;
  }

  #open(server: ServerConfig): Slot {
    if (this.#closed || server.unusable) throw unavailable(server, server.unusable ?? "the agent was closed.");
    const wanted = new AbortController();
    const onClose = () => this.#forget(server, slot);
    const connection = this.#connect(server, { signal: wanted.signal, onClose }).catch((error: unknown) => {
      onClose();
      throw unavailable(server, error);
    });
    const slot: Slot = { connection, wanted, users: 0 };
    return slot;
  }

  #forget(server: ServerConfig, slot: Slot): void {
    clearTimeout(slot.idle);
    if (this.#slots.get(server) === slot) this.#slots.delete(server);
    this.#announce();
  }

  #shut(server: ServerConfig, slot: Slot): void {
    const closing = slot.connection
      .then((connection) => connection.close())
      .catch(() => {})
      .then(() => {
        this.#closing.delete(closing);
        this.#announce();
      });
    this.#closing.add(closing);
    slot.wanted.abort();
    clearTimeout(slot.idle);
    this.#slots.delete(server);
  }

  #announce(): void {
    this.#change.resolve();
    this.#change = deferred();
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const [server, slot] of this.#slots) this.#shut(server, slot);
    await Promise.all(this.#closing);
  }
}

export function unavailable(server: ServerConfig, cause: unknown): AgentError {
  if (cause instanceof AgentError && cause.code === "server_unavailable") return cause;
  return new AgentError("server_unavailable", `server "${server.name}": ${messageOf(cause)}`, { cause });
}
