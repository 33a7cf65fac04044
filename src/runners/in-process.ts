import { deferred, Stop } from "../base/abort.ts";
import { warn } from "../base/warn.ts";
import type { Connection } from "../tools/tool.ts";
import type { Agent } from "../agent/agent.ts";
import { listingOf, readTask, resultOf } from "./as-tool.ts";
import { runAgent } from "../agent/run-agent.ts";

/** A subagent in this process. It has the listing and the results of a served one, so its caller cannot tell. */
export function connectInProcess(agent: Agent): Connection {
  const { config } = agent;
  const listing = listingOf(config);
  for (const warning of config.warnings) warn(warning);
  const closing = new Stop();
  const running = new Set<Promise<unknown>>();
  return {
    list: async () => [listing],
    async call(_tool, args, { signal, caller, traceparent }) {
      using stop = new Stop(signal, closing.signal);
      const done = deferred();
      running.add(done.promise);
      try {
        return resultOf(
          listing,
          await runAgent(agent, readTask(config, args), { signal: stop.signal, caller, traceparent, served: true }),
        );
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
