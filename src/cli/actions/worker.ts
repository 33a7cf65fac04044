import { formatUsage } from "../../base/usage.ts";
import { chooseModel } from "../../config/sections/models.ts";
import { QUEUE_VARIABLE } from "../../config/sections/servers.ts";
import type { Outcome } from "../../journal/events.ts";
import { openAgent } from "../../runners/open-agent.ts";
import { work } from "../../runners/queue/worker.ts";
import { note } from "../print.ts";
import { type ConfigOption, interruption, openConfig, usageError } from "../session.ts";

export async function worker({
  queue: url,
  concurrency,
  ...options
}: ConfigOption & { queue: string; concurrency: number }): Promise<void> {
  const config = openConfig(options, { ...process.env, [QUEUE_VARIABLE]: url });
  // A worker with no usable model would take jobs from the other workers, and fail them all.
  const model = chooseModel(config);
  if (model.unusable && config.fallback.length === 0) {
    throw usageError(`model "${model.ref}" cannot be used: ${model.unusable}`);
  }
  const onOutcome = (outcome: Outcome) =>
    note(`${outcome.id} · ${outcome.ok ? "done" : outcome.error.code} · ${formatUsage(outcome.usage)}`);
  await work(openAgent(config), {
    url,
    concurrency,
    onOutcome,
    signal: interruption(),
    onReady: () => note(`Working for ${config.name}, ${concurrency} at a time.`),
  });
}
