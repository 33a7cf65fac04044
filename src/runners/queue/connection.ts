import { setTimeout as sleep } from "node:timers/promises";
import { AbortScope } from "../../base/abort.ts";
import { tryParse } from "../../base/json.ts";
import { Turns } from "../../base/turns.ts";
import { warn } from "../../base/warn.ts";
import type { QueuedServer } from "../../config/types.ts";
import { newRunId } from "../../journal/ids.ts";
import { readListing } from "../../tools/catalog.ts";
import { receiveReport } from "../../tools/protocol/child-link.ts";
import type { Admission } from "../../tools/protocol/lineage.ts";
import type { Connection, ConnectionEvents } from "../../tools/tool.ts";
import { inListedForm, resultOf } from "../as-tool.ts";
import { KEYS } from "./redis.ts";
import { QueueRunner } from "./runner.ts";

/** Connects to a subagent that runs on queue workers. */
export async function connectQueue({ url, agentName }: QueuedServer, events: ConnectionEvents): Promise<Connection> {
  const runner = await QueueRunner.connect(url, agentName);
  runner.link.listen(KEYS.tool(agentName), () => events.onToolsChanged());
  const closing = new AbortScope();
  const turns = new Turns();
  const calls = new Set<Promise<unknown>>();

  /**
   * Throws while Redis is down. The caller then knows why the worker is silent, and keeps that worker's reservations.
   */
  async function deliverAdmission(admission: Admission): Promise<void> {
    if (!runner.link.isHealthy()) throw new Error("Redis cannot be reached.");
    runner.deliverAdmission(admission, undefined);
  }

  const call: Connection["call"] = async (listing, args, { signal, caller, traceparent }) => {
    using stop = new AbortScope(signal, closing.signal);
    // A worker is another machine, so the caller may not name its files, just as over HTTP.
    const lineage = caller && { ...caller.lineage, inputs: "network" as const, project: undefined };
    const handle = runner.start({ id: lineage?.id ?? newRunId(), args, lineage, traceparent });
    const outcome = await handle.wait(
      stop.signal,
      (report) => caller && receiveReport(caller, report, deliverAdmission),
    );
    if (outcome) return resultOf(listing, inListedForm(listing, outcome));
    await handle.cancel();
    throw stop.signal.reason;
  };

  /** Two workers could otherwise take calls of one conversation at once. */
  const callInTurn: Connection["call"] = async (listing, args, context) => {
    const lineage = context.caller?.lineage;
    if (!lineage || typeof args.conversation !== "string" || !args.conversation) return call(listing, args, context);
    using turn = new AbortScope(context.signal, closing.signal);
    await turns.take(`${lineage.scope ?? lineage.root} ${args.conversation}`, turn.signal);
    return await call(listing, args, context).finally(() => turn.abort());
  };

  return {
    async list() {
      // Workers that were started together with their parent may not have registered yet, so this waits a few seconds.
      for (let tries = 0; tries < 25; tries++, await sleep(200)) {
        const listing = readListing(tryParse((await runner.redis.get(KEYS.tool(agentName))) ?? ""));
        if (listing && !(await runner.hasWorkers())) {
          warn(`no worker for "${agentName}" is running. A call waits a minute for one.`);
        }
        if (listing) return [listing];
      }
      throw new Error(
        `no worker has offered "${agentName}". Start one with "agent worker", and check that "name" is its toolName.`,
      );
    },
    call(...args) {
      const calling = callInTurn(...args);
      calls.add(calling);
      return calling.finally(() => calls.delete(calling));
    },
    async close() {
      closing.abort();
      await Promise.allSettled(calls);
      await runner.close();
    },
  };
}
