import type { Agent } from "../agent/agent.ts";
import { runAgent } from "../agent/run-agent.ts";
import { AbortScope, deferred } from "../base/abort.ts";
import { warn } from "../base/warn.ts";
import type { Connection } from "../tools/tool.ts";
import { listingOf, readTask, resultOf, treeListingOf } from "./as-tool.ts";
import { fromToolCall } from "./origin.ts";

/** Connects to a subagent in this process. It gives the same listing and results as one that is served over MCP. */
export function connectInProcess(agent: Agent): Connection {
  const { config } = agent;
  const listing = listingOf(config);
  for (const warning of config.warnings) warn(warning);
  const closing = new AbortScope();
  const running = new Set<Promise<unknown>>();
  return {
    list: async () => [await treeListingOf(config)],
    async call(_tool, args, { signal, caller, traceparent }) {
      using stop = new AbortScope(signal, closing.signal);
      const done = deferred();
      running.add(done.promise);
      try {
        const options = { ...fromToolCall(config, traceparent), signal: stop.signal, caller };
        return resultOf(listing, await runAgent(agent, readTask(config, args), options));
      } finally {
        running.delete(done.promise);
        done.resolve();
      }
    },
    async close() {
      closing.abort();
      await Promise.all(running);
      await agent.close();
    },
  };
}
