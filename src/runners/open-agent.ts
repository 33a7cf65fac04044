import { Agent } from "../agent/agent.ts";
import type { AgentConfig } from "../config/types.ts";

/** An agent that can reach queued subagents and their journals. Redis and BullMQ are loaded only if it does. */
export const openAgent = (config: AgentConfig): Agent =>
  new Agent(config, {
    connect: async (server) => (await import("./queue/connection.ts")).connectQueue(server),
    journals: async (url) => (await import("./queue/journals.ts")).connectJournals(url),
  });
