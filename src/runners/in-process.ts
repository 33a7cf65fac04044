import type { Agent } from "../agent/agent.ts";
import { runAgent } from "../agent/run-agent.ts";
import { AbortScope, deferred } from "../base/abort.ts";
import { realPath } from "../base/paths.ts";
import { redactValue } from "../base/secrets.ts";
import type { Connection, Listing } from "../tools/tool.ts";
import type { AgentSet } from "./agent-set.ts";
import { readTask, resultOf, treeListingOf } from "./as-tool.ts";
import { fromToolCall } from "./origin.ts";

/** Connects to subagents in this process. They give the same listings and results as those served over MCP. */
export function connectInProcess(set: AgentSet): Connection {
  const closing = new AbortScope();
  const running = new Set<Promise<unknown>>();
  /** A caller gets the version that it listed, whose schema it will check the answer with. */
  const agentOf = new WeakMap<Listing, Agent>();
  let listed: { agents: Agent[]; listings: Listing[] } | undefined;

  async function listingFor(agent: Agent): Promise<Listing> {
    const { name, file } = agent.config;
    const listing = {
      ...redactValue(await treeListingOf(agent.config)),
      name,
      configOf: () => agent.config,
      ...(set.isFolder && { agentFile: realPath(file) }),
    };
    agentOf.set(listing, agent);
    return listing;
  }

  return {
    async list() {
      set.refresh();
      const { agents } = set;
      if (listed?.agents !== agents) listed = { agents, listings: await Promise.all(agents.map(listingFor)) };
      return listed.listings;
    },
    async call(tool, args, { signal, caller, traceparent }) {
      const agent = agentOf.get(tool) ?? set.get(tool.name);
      if (!agent) throw new Error(`${set.path} no longer has the agent "${tool.name}".`);
      const { config } = agent;
      using stop = new AbortScope(signal, closing.signal);
      const done = deferred();
      running.add(done.promise);
      try {
        const options = { ...fromToolCall(config, traceparent), signal: stop.signal, caller };
        return resultOf(tool, await runAgent(agent, readTask(config, args), options));
      } finally {
        running.delete(done.promise);
        done.resolve();
      }
    },
    async close() {
      closing.abort();
      await Promise.all(running);
      await set.close();
    },
  };
}
