import { messageOf } from "../../base/errors.ts";
import { plural } from "../../base/text.ts";
import { formatUsage } from "../../base/usage.ts";
import { warn } from "../../base/warn.ts";
import { chooseModel } from "../../config/sections/models.ts";
import { QUEUE_VARIABLE } from "../../config/sections/servers.ts";
import type { AgentConfig } from "../../config/types.ts";
import type { Outcome } from "../../journal/events.ts";
import { listingOf } from "../../runners/as-tool.ts";
import { work } from "../../runners/queue/worker.ts";
import { note } from "../print.ts";
import { type ConfigOption, interruption, openAgentSet, usageError } from "../session.ts";

export async function worker({
  queue: url,
  concurrency,
  ...options
}: ConfigOption & { queue: string; concurrency: number }): Promise<void> {
  const set = openAgentSet(options, { ...process.env, [QUEUE_VARIABLE]: url });
  // A worker with no usable model would take jobs from the other workers, and fail them all.
  const problems = set.agents.map(({ config }) => modelProblemOf(config));
  if (problems.every(Boolean)) throw usageError([...new Set(problems)].slice(0, 5).join("\n"));
  // This fails for a file that cannot be served, before Redis is needed.
  if (!set.isFolder) listingOf(set.settings);
  const onOutcome = (outcome: Outcome) =>
    note(`${outcome.id} · ${outcome.ok ? "done" : outcome.error.code} · ${formatUsage(outcome.usage)}`);
  await work(set, {
    url,
    concurrency,
    onOutcome,
    signal: interruption(),
    canRun({ config }) {
      const problem = modelProblemOf(config);
      if (problem) warn(`the jobs of ${config.name} are left to other workers: ${problem}`);
      return !problem;
    },
    onReady: (names) =>
      note(`Working for ${set.isFolder ? plural(names.length, "agent") : names.join()}, ${concurrency} at a time.`),
  });
}

function modelProblemOf(config: AgentConfig): string | undefined {
  try {
    const { ref, unusable } = chooseModel(config);
    return unusable && config.fallback.length === 0 ? `model "${ref}" cannot be used: ${unusable}` : undefined;
  } catch (error) {
    return messageOf(error);
  }
}
