import { plural } from "../../../base/text.ts";
import { warn } from "../../../base/warn.ts";
import { restrictionLacking } from "../../../config/folder/http-access.ts";
import { listingOf } from "../../../runners/as-tool.ts";
import { LocalRunner } from "../../../runners/local-runner.ts";
import { agentService } from "../../../serve/agent-service.ts";
import type { Address } from "../../../serve/http/address.ts";
import { serveOnStdio } from "../../../serve/stdio.ts";
import { type ConfigOption, interruption, openAgentSet } from "../../session.ts";
import { warnOfShadowedVariables } from "./shadowed-variables.ts";

interface Options extends ConfigOption {
  http?: Address;
  detachAfter?: number;
  queue?: string;
}

export async function serve({ detachAfter, queue, ...options }: Options): Promise<void> {
  const { http } = options;
  const set = openAgentSet(options);
  // The listing fails for a file that cannot be served. A folder leaves such files out.
  const name = set.isFolder ? plural(set.agents.length, "agent") : listingOf(set.settings).name;
  if (!http) warnOfShadowedVariables(set.agents.map(({ config }) => config));
  const runner = queue
    ? await (await import("../../../runners/queue/set-runner.ts")).queueRunnerFor(set, queue)
    : new LocalRunner(set);
  const service = agentService(set, runner, detachAfter);
  if (!http) return serveOnStdio(service, interruption());
  set.watch(() => {
    const setting = set.agents.map(({ config }) => restrictionLacking(set.settings, config)).find(Boolean);
    if (setting) warn(`the edit to ${setting} has no effect until this server is restarted.`);
  });
  const { serveOnHttp } = await import("../../../serve/http/server.ts");
  return serveOnHttp({ ...set.settings, name }, service, http, interruption());
}
