import { Stop } from "../base/abort.ts";
import { AgentError, failureText } from "../base/errors.ts";
import { errorResult } from "../base/result.ts";
import type { Agent } from "../agent/agent.ts";
import { listingOf, readTask, resultOf } from "../agent/as-tool.ts";
import { showPath } from "../agent/ledger.ts";
import { runAgent } from "../agent/run-agent.ts";
import { Uplink } from "../agent/uplink.ts";
import type { Status } from "../runs/events.ts";
import { LINEAGE_META, readLineage, REPORT_META } from "../tools/lineage.ts";
import type { Service } from "./service.ts";

const describe = (status: Status | undefined) => (status ? `${showPath(status.path)}: ${status.step}` : "");

export function agentService(agent: Agent): Service {
  const closing = new Stop();
  const uplinks = new Map<string, Uplink>();
  const running = new Set<Promise<unknown>>();
  return {
    tools: [listingOf(agent.config)],
    async call(_name, args, { signal, meta, owner, progress }) {
      using stop = new Stop(signal, closing.signal);
      try {
        const lineage = readLineage(meta[LINEAGE_META]);
        const caller =
          lineage &&
          new Uplink(
            { ...lineage, admits: lineage.admits && progress !== undefined },
            (report) => progress?.(describe(report.status), { [REPORT_META]: report }),
            stop.signal,
          );
        if (caller) uplinks.set(caller.lineage.id, caller);
        const run = runAgent(agent, readTask(args), {
          signal: stop.signal,
          caller,
          owner,
          served: true,
          onEvent: (event) => !caller && event.type === "status" && progress?.(describe(event.status)),
        });
        running.add(run);
        const outcome = await run;
        running.delete(run);
        uplinks.delete(outcome.id);
        return resultOf(agent.config, outcome);
      } catch (error) {
        if (error instanceof AgentError) return errorResult(failureText(error));
        throw error;
      }
    },
    admit: (admission) => uplinks.get(admission.run)?.answer(admission),
    async close() {
      closing.abort();
      await Promise.all([...running, agent.close()]);
    },
  };
}
