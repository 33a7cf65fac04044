import { openAgent } from "../queue/open-agent.ts";
import { work } from "../queue/worker.ts";
import { note } from "./print.ts";
import { type ConfigOption, interruption, openConfig } from "./session.ts";

export async function worker({
  queue: url,
  concurrency,
  ...options
}: ConfigOption & { queue: string; concurrency: number }): Promise<void> {
  const config = openConfig(options);
  await work(openAgent(config), {
    url,
    concurrency,
    signal: interruption(),
    onReady: () => note(`Working for ${config.name}, ${concurrency} at a time.`),
  });
}
