import type { AgentSet } from "../agent-set.ts";
import type { RunHandle, Runner } from "../runner.ts";
import { QueueLink } from "./link.ts";
import { KEYS } from "./redis.ts";
import { QueueRunner } from "./runner.ts";

/** Sends a message to the workers of the agent that a run was queued for. */
const TELL_WORKERS = `
local name = redis.call("HGET", KEYS[1], "name")
if name then redis.call("PUBLISH", ARGV[1] .. name, ARGV[2]) end`;

/** Hands each agent's requests to its own queue. */
export async function queueRunnerFor(set: AgentSet, url: string): Promise<Runner> {
  const link = await QueueLink.connect(url);
  const runners = new Map<string, QueueRunner>();
  function runnerOf(name: string): QueueRunner {
    const runner = runners.get(name) ?? new QueueRunner(link, name);
    runners.set(name, runner);
    return runner;
  }
  const relayChannel = KEYS.control(set.isFolder ? "*" : set.settings.name);

  return {
    start: (agent, request) => ({ ...runnerOf(set.queueOf(agent)).start(request), agent: agent.config.name }),
    async find(id, owner): Promise<RunHandle | undefined> {
      const queue = await link.queueOf(id, owner);
      if (!queue) return undefined;
      const agent = set.get(queue) ?? set.agents.find((each) => set.queueOf(each) === queue);
      // Other servers may share this Redis, and their agents' runs are not ours to show.
      if (!agent && !runners.has(queue)) return undefined;
      return { ...runnerOf(queue).handleOf(id), agent: agent?.config.name ?? queue };
    },
    deliverAdmission(admission, owner) {
      const message = JSON.stringify({ admission, owner });
      link.redis.eval(TELL_WORKERS, 1, KEYS.run(admission.run), KEYS.control(""), message).catch(() => {});
    },
    isHealthy: link.isHealthy,
    relay: {
      send: (key) => link.publish(relayChannel, { relay: key }),
      listen: (listener) => void link.listen(relayChannel, ({ relay }) => typeof relay === "string" && listener(relay)),
    },
    async close() {
      await Promise.all([link.close(), set.close()]);
    },
  };
}
