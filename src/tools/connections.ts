import { deferred, LONGEST_TIMER_MS, orAbort } from "../base/abort.ts";
import { AgentError, messageOf } from "../base/errors.ts";
import type { PoolSettings, ServerConfig } from "../config/types.ts";
import { keyOf } from "./server-key.ts";
import type { Connection, ConnectionEvents } from "./tool.ts";

export type Connect = (server: ServerConfig, events: Omit<ConnectionEvents, "onToolsChanged">) => Promise<Connection>;

export const isInProcess = ({ kind }: ServerConfig): boolean => kind === "agent" || kind === "workspace";

interface Slot {
  server: ServerConfig;
  connection: Promise<Connection>;
  wanted: AbortController;
  users: number;
  idle?: NodeJS.Timeout;
  isRetired?: boolean;
}

/**
 * Open servers. Each starts on first use, restarts if it has ended, and is closed after it has been idle.
 */
export class Connections {
  readonly #connect: Connect;
  readonly #settings: PoolSettings;
  /** By `keyOf`, the least recently used first. */
  readonly #slots = new Map<string, Slot>();
  readonly #closing = new Set<Promise<unknown>>();
  readonly #waiting = new Set<string>();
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
    const key = keyOf(server);
    try {
      while (!this.#slots.has(key) && !this.#hasRoomFor(server)) await orAbort(this.#change.promise, signal);
    } finally {
      this.#waiting.delete(key);
    }
    const slot = this.#slots.get(key) ?? this.#open(server);
    this.#slots.delete(key);
    this.#slots.set(key, slot);
    clearTimeout(slot.idle);
    slot.users++;
    try {
      return await work(await orAbort(slot.connection, signal));
    } finally {
      if (--slot.users === 0 && this.#slots.get(key) === slot) {
        // Agents in this process close their own idle servers, and must keep their last good versions.
        if (slot.isRetired) this.#shut(slot);
        else if (server.kind !== "agent") {
          slot.idle = setTimeout(() => this.#shut(slot), Math.min(this.#settings.idleMs, LONGEST_TIMER_MS)).unref();
        }
        this.#announce();
      }
    }
  }

  /**
   * Whether another server may open under `pool.maxOpen`. If not, closes an idle one. What is in this process does not count.
   */
  #hasRoomFor(server: ServerConfig): boolean {
    const counted = [...this.#slots.values()].filter((slot) => !isInProcess(slot.server));
    if (this.#closed || isInProcess(server) || counted.length + this.#closing.size < this.#settings.maxOpen) {
      return true;
    }
    const idle = counted.find(({ users }) => users === 0);
    // Close another only if the servers that are already closing will not make room for all that are waiting.
    if (idle && counted.length + this.#waiting.add(keyOf(server)).size > this.#settings.maxOpen) this.#shut(idle);
    return false;
  }

  #open(server: ServerConfig): Slot {
    if (this.#closed || server.unusable) throw unavailable(server, server.unusable ?? "the agent was closed.");
    const wanted = new AbortController();
    const onClose = () => this.#forget(slot);
    const connection = this.#connect(server, { signal: wanted.signal, onClose }).catch((error: unknown) => {
      onClose();
      throw unavailable(server, error);
    });
    const slot: Slot = { server, connection, wanted, users: 0 };
    return slot;
  }

  #forget(slot: Slot): void {
    const key = keyOf(slot.server);
    clearTimeout(slot.idle);
    if (this.#slots.get(key) === slot) this.#slots.delete(key);
    this.#announce();
  }

  #shut(slot: Slot): void {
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
    this.#slots.delete(keyOf(slot.server));
  }

  /** Closes a server as soon as its calls have ended. */
  retire(key: string): void {
    const slot = this.#slots.get(key);
    if (slot?.users === 0) this.#shut(slot);
    else if (slot) slot.isRetired = true;
  }

  #announce(): void {
    this.#change.resolve();
    this.#change = deferred();
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const slot of this.#slots.values()) this.#shut(slot);
    await Promise.all(this.#closing);
  }
}

export function unavailable(server: ServerConfig, cause: unknown): AgentError {
  if (cause instanceof AgentError && cause.code === "server_unavailable") return cause;
  return new AgentError("server_unavailable", `server "${server.name}": ${messageOf(cause)}`, { cause });
}
