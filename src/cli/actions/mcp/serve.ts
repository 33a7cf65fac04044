import { listingOf } from "../../../runners/as-tool.ts";
import { LocalRunner } from "../../../runners/local-runner.ts";
import { openAgent } from "../../../runners/open-agent.ts";
import { agentService } from "../../../serve/agent-service.ts";
import type { Address } from "../../../serve/http/address.ts";
import { serveOnStdio } from "../../../serve/stdio.ts";
import { type ConfigOption, interruption, openConfig } from "../../session.ts";
import { warnOfShadowedVariables } from "./shadowed-variables.ts";

interface Options extends ConfigOption {
  http?: Address;
  detachAfter?: number;
  queue?: string;
}

export async function serve({ http, detachAfter, queue, ...options }: Options): Promise<void> {
  const config = openConfig(options);
  const { name } = listingOf(config);
  if (!http) warnOfShadowedVariables(config);
  const runner = queue
    ? await (await import("../../../runners/queue/runner.ts")).QueueRunner.connect(queue, name)
    : new LocalRunner(openAgent(config));
  const service = await agentService(config, runner, detachAfter);
  if (http) await (await import("../../../serve/http/server.ts")).serveOnHttp(config, service, http, interruption());
  else await serveOnStdio(service, interruption());
}
