import { setTimeout as sleep } from "node:timers/promises";
import type { ModelConfig } from "../config/types.ts";
import { ModelError } from "./errors.ts";
import { endpointKeyOf } from "./wire-api.ts";

const FIRST_WAIT_MS = 250;
const LONGEST_WAIT_MS = 30_000;
/** A provider that asks for longer than this is not waited for. */
const LONGEST_RETRY_AFTER_MS = 120_000;
/**
 * The most 429s that do not use up a retry. There is a cap because a request that is too large gets a 429 every time.
 */
const MOST_EXCUSED = 10;
/**
 * How many provider-wide pauses one attempt waits for. Each sibling's 429 extends the pause, so it could go on and on.
 */
const MOST_PAUSES = 2;
const REMEMBER_MS = 10_000;

interface Pause {
  until: number;
  /** The end of the wait that the provider itself asked for. `until` also includes our own backoff. */
  askedUntil: number;
  spreadMs: number;
}

/**
 * When each provider may next be asked. One 429 pauses every request of the process, or siblings would all retry at
 * once.
 */
const pauses = new Map<string, Pause>();

/** Whether this process has lately had a 429 from the provider. */
export const hasRateLimited = (provider: string): boolean =>
  (pauses.get(provider)?.until ?? 0) + REMEMBER_MS > Date.now();

async function awaitPause(model: ModelConfig, end: "until" | "askedUntil", signal: AbortSignal): Promise<void> {
  for (let waits = 0; waits < MOST_PAUSES; waits++) {
    const pause = pauses.get(endpointKeyOf(model));
    if (!pause || pause[end] <= Date.now()) return;
    await sleep(pause[end] - Date.now() + Math.random() * pause.spreadMs, undefined, { signal });
  }
}

/** Waits out any Retry-After that the provider sent while this request was waiting for its reservation. */
export const awaitRetryAfter = (model: ModelConfig, signal: AbortSignal): Promise<void> =>
  awaitPause(model, "askedUntil", signal);

function pauseProvider(model: ModelConfig, retryAfterMs: number, backoffMs: number): void {
  const ms = retryAfterMs || Math.min(backoffMs, 2000);
  const pause = pauses.get(endpointKeyOf(model)) ?? { until: 0, askedUntil: 0, spreadMs: 0 };
  pauses.set(endpointKeyOf(model), pause);
  pause.askedUntil = Math.max(pause.askedUntil, Date.now() + retryAfterMs);
  if (Date.now() + ms <= pause.until) return;
  pause.until = Date.now() + ms;
  pause.spreadMs = Math.min(Math.max(ms / 2, 100), 2000);
}

/** What an attempt is told about the previous one. */
export interface RetryState {
  /** When the previous attempt got a 429, if it did. */
  rateLimitedAt?: number;
  /**
   * Makes that 429 not count as a retry. Call it if the model was serving other requests, and so is busy and not down.
   */
  excuse(): void;
}

export interface RetryOptions {
  retries: number;
  signal: AbortSignal;
  /** Called for each failure, with the wait before the next attempt if there will be one. */
  onFailure(model: ModelConfig, error: ModelError, retryInMs?: number): Promise<void>;
}

/** The one layer that retries. The SDKs' own retries are off. */
export async function withRetries<Value>(
  model: ModelConfig,
  attempt: (retry: RetryState) => Promise<Value>,
  { retries, signal, onFailure }: RetryOptions,
): Promise<Value> {
  let [failures, excused] = [0, 0];
  let rateLimitedAt: number | undefined;
  const excuse = () => void (excused++ < MOST_EXCUSED && failures--);
  for (; ; failures++) {
    await awaitPause(model, "until", signal);
    try {
      return await attempt({ rateLimitedAt, excuse });
    } catch (error) {
      if (!(error instanceof ModelError)) throw error;
      const { transient, retryAfterMs = 0, fewRetries } = error.details;
      const backoff = Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_WAIT_MS) * (0.5 + Math.random() / 2);
      const worthWaiting = transient && retryAfterMs <= LONGEST_RETRY_AFTER_MS;
      rateLimitedAt = error.kind === "rate_limit" ? Date.now() : undefined;
      if (worthWaiting && error.kind === "rate_limit") pauseProvider(model, retryAfterMs, backoff);
      const waitMs =
        worthWaiting && failures < Math.min(retries, fewRetries ? 2 : Infinity)
          ? Math.round(retryAfterMs + backoff)
          : undefined;
      await onFailure(model, error, waitMs);
      if (waitMs === undefined) throw error;
      await sleep(waitMs, undefined, { signal });
    }
  }
}
