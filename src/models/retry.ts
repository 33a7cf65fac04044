import { setTimeout as sleep } from "node:timers/promises";
import type { ModelConfig } from "../config/types.ts";
import { ModelError } from "./errors.ts";

const FIRST_WAIT_MS = 250;
const LONGEST_WAIT_MS = 30_000;
/** A provider that asks for longer than this is not waited for. */
const LONGEST_RETRY_AFTER_MS = 120_000;

/** When each provider may next be asked. One 429 holds back the whole process, or eight siblings would stampede. */
const pauses = new Map<string, { until: number; spreadMs: number }>();
const providerOf = (model: ModelConfig) => `${model.type} ${model.baseUrl}`;

async function awaitTurn(model: ModelConfig, signal: AbortSignal): Promise<void> {
  for (
    let pause = pauses.get(providerOf(model));
    pause && pause.until > Date.now();
    pause = pauses.get(providerOf(model))
  ) {
    await sleep(pause.until - Date.now() + Math.random() * pause.spreadMs, undefined, { signal });
  }
}

function pauseProvider(model: ModelConfig, ms: number): void {
  const until = Date.now() + ms;
  if (until > (pauses.get(providerOf(model))?.until ?? 0)) {
    pauses.set(providerOf(model), { until, spreadMs: Math.min(Math.max(ms / 2, 100), 2000) });
  }
}

export interface Attempts {
  retries: number;
  signal: AbortSignal;
  /** Hears of each failure, and of the wait before the next try if there is one. */
  onFailure(model: ModelConfig, error: ModelError, retryInMs?: number): Promise<void>;
}

/** The one layer that retries. The SDKs' own retries are off. */
export async function withRetries<Value>(
  model: ModelConfig,
  attempt: () => Promise<Value>,
  { retries, signal, onFailure }: Attempts,
): Promise<Value> {
  for (let failures = 0; ; failures++) {
    await awaitTurn(model, signal);
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof ModelError)) throw error;
      const { passing, retryAfterMs = 0, unlikely } = error.details;
      const backoff = Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_WAIT_MS) * (0.5 + Math.random() / 2);
      const worthWaiting = passing && retryAfterMs <= LONGEST_RETRY_AFTER_MS;
      if (worthWaiting && error.kind === "rate_limit") pauseProvider(model, retryAfterMs || Math.min(backoff, 2000));
      const waitMs =
        worthWaiting && failures < Math.min(retries, unlikely ? 2 : Infinity)
          ? Math.round(retryAfterMs + backoff)
          : undefined;
      await onFailure(model, error, waitMs);
      if (waitMs === undefined) throw error;
      await sleep(waitMs, undefined, { signal });
    }
  }
}
