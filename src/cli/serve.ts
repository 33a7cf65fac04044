import { Agent } from "../agent/agent.ts";
import { LocalRunner } from "../agent/local-runner.ts";
import { agentService } from "../serve/agent-service.ts";
import { serveOnStdio } from "../serve/stdio.ts";
import { type ConfigOption, interruption, openConfig } from "./session.ts";

interface Options extends ConfigOption {
  detachAfter?: number;
}

export async function serve(options: Options): Promise<void> {
  const config = openConfig(options);
  await serveOnStdio(agentService(config, new LocalRunner(new Agent(config)), options.detachAfter), interruption());
}
