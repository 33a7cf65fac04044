import { Agent } from "../agent/agent.ts";
import { agentService } from "../serve/agent-service.ts";
import { serveOnStdio } from "../serve/stdio.ts";
import { type ConfigOption, interruption, openConfig } from "./session.ts";

export async function serve(options: ConfigOption): Promise<void> {
  await serveOnStdio(agentService(new Agent(openConfig(options))), interruption());
}
