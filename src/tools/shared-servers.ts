import { onAbort } from "../base/abort.ts";
import { CAPS } from "../base/caps.ts";
import { redact, redactValue } from "../base/secrets.ts";
import { clip } from "../base/text.ts";
import type { PoolSettings, ServerConfig } from "../config/types.ts";
import { Connections, unavailable } from "./connections.ts";
import { cachedOffer, cacheOffer } from "./list-cache.ts";
import { PerRunConnections } from "./per-run.ts";
import { keyOf } from "./server-key.ts";
import {
  type Connection,
  type ConnectionEvents,
  KilledWhileStarting,
  type Offer,
  type Root,
  SessionExpired,
} from "./tool.ts";

const MOST_STARTS = 3;

/** The connections and tool lists of some agents. Entries that have the same `keyOf` are one server here. */
export class SharedServers {
  /** Set by the first run that has somebody to ask. It applies to the servers that start from then on. */
  takesForms = false;
  /** Set by a gateway whose host has roots. The servers that start from then on get them, and any change. */
  roots: Root[] | undefined;
  readonly #connections: Connections;
  readonly #perRun: PerRunConnections;
  readonly #listed = new Map<string, Offer>();
  readonly #cached = new Map<string, Offer | undefined>();
  /** The lists that are being fetched now. */
  readonly #listing = new Map<string, Promise<Offer>>();
  /** The servers of each run in flight. */
  readonly #held = new Set<{ servers: ServerConfig[] }>();
  /** The keys of the servers that are to be closed once no run holds them. */
  readonly #retired = new Set<string>();

  constructor(
    connect: (server: ServerConfig, events: ConnectionEvents) => Promise<Connection>,
    settings: PoolSettings,
  ) {
    this.#connections = new Connections(async (server, events) => {
      const refresh = () => void this.list(server).catch(() => {});
      const connection = await connect(server, { ...events, onToolsChanged: refresh, ...this.#abilities() });
      refresh();
      return connection;
    }, settings);
    this.#perRun = new PerRunConnections((server, events) =>
      connect(server, { ...events, onToolsChanged() {}, ...this.#abilities() }),
    );
  }

  #abilities(): Pick<ConnectionEvents, "takesForms" | "roots"> {
    return { takesForms: this.takesForms, roots: this.roots && (() => this.roots ?? []) };
  }

  /** What a server offers, if that is known without starting it. */
  known(server: ServerConfig, usesCache: boolean): Offer | undefined {
    const key = keyOf(server);
    const listed = this.#listed.get(key);
    if (listed || !usesCache || server.unusable) return listed;
    if (!this.#cached.has(key)) {
      const cached = cachedOffer(server);
      this.#cached.set(key, cached?.isWhole ? cached.offer : undefined);
    }
    return this.#cached.get(key);
  }

  isListing(server: ServerConfig): boolean {
    return this.#listing.has(keyOf(server));
  }

  /** Asks the server. It gives the same object as before if nothing has changed. */
  list(server: ServerConfig): Promise<Offer> {
    const key = keyOf(server);
    const listing = this.#listing.get(key) ?? this.#list(server, key).finally(() => this.#listing.delete(key));
    this.#listing.set(key, listing);
    return listing;
  }

  async #list(server: ServerConfig, key: string): Promise<Offer> {
    // A `perRun` server that was started only to be listed ends with the listing.
    const listed = new AbortController();
    const isOurs = server.kind === "agent";
    const offer = await this.use(server, { runSignal: listed.signal }, isOurs ? ownOfferOf : offerOf)
      .catch((error: unknown) => Promise.reject(unavailable(server, error)))
      .finally(() => listed.abort());
    cacheOffer(server, offer);
    const earlier = this.#listed.get(key) ?? this.#cached.get(key);
    const isSame = isOurs ? earlier?.listings === offer.listings : JSON.stringify(earlier) === JSON.stringify(offer);
    const current = earlier && isSame ? earlier : offer;
    this.#listed.set(key, current);
    return current;
  }

  async use<Value>(
    server: ServerConfig,
    { runSignal, signal }: { runSignal: AbortSignal; signal?: AbortSignal },
    work: (connection: Connection) => Promise<Value>,
  ): Promise<Value> {
    let hasRenewed = false;
    for (let starts = 1; ; starts++) {
      try {
        return await (server.perRun
          ? this.#perRun.use(server, runSignal, signal, work)
          : this.#connections.use(server, signal, work));
      } catch (error) {
        const cause = error instanceof Error ? error.cause : undefined;
        if (cause instanceof SessionExpired && !hasRenewed) hasRenewed = true;
        else if (!(cause instanceof KilledWhileStarting) || starts >= MOST_STARTS) throw error;
      }
    }
  }

  /** Keeps these servers from being retired until `signal` aborts. */
  hold(servers: ServerConfig[], signal: AbortSignal): void {
    const hold = { servers };
    this.#held.add(hold);
    onAbort(signal, () => {
      this.#held.delete(hold);
      this.#closeRetired();
    });
  }

  /** Closes each server that is not among `kept`, as soon as no run holds it. */
  keepOnly(kept: () => ServerConfig[]): void {
    const used = [...this.#listed.keys(), ...this.#cached.keys(), ...this.#listing.keys()];
    if (used.length === 0 && this.#held.size === 0) return;
    for (const key of [...used, ...this.#heldKeys()]) this.#retired.add(key);
    for (const server of kept()) this.#retired.delete(keyOf(server));
    this.#closeRetired();
  }

  #heldKeys(): Set<string> {
    return new Set([...this.#held].flatMap(({ servers }) => servers.map(keyOf)));
  }

  #closeRetired(): void {
    if (this.#retired.size === 0) return;
    const held = this.#heldKeys();
    for (const key of this.#retired) {
      if (held.has(key)) continue;
      for (const each of [this.#retired, this.#listed, this.#cached]) each.delete(key);
      this.#connections.retire(key);
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.#connections.close(), this.#perRun.close()]);
  }
}

/** The listings of agents in this process are kept as they are, because each stands for one version of its agent. */
const ownOfferOf = async (connection: Connection): Promise<Offer> => ({ listings: await connection.list() });

async function offerOf(connection: Connection): Promise<Offer> {
  const { instructions = "", hasResources = false } = connection.about ?? {};
  return {
    listings: (await connection.list()).map((listing) => ({ ...redactValue(listing), name: listing.name })),
    // Secrets go first, because half of one would no longer be recognised.
    instructions: clip(redact(instructions).trim(), CAPS.instructionsChars) || undefined,
    hasResources,
  };
}
