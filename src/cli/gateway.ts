import { Agent } from "../agent/agent.ts";
import { Gateway, withoutItself } from "../serve/gateway.ts";
import { serveOnStdio } from "../serve/stdio.ts";
import { type ConfigOption, interruption, openConfig } from "./session.ts";

interface Options extends ConfigOption {
  persistState?: boolean;
}

export async function gateway(options: Options): Promise<void> {
  const config = withoutItself(openConfig(options));
  const service = new Gateway(
    new Agent(options.persistState ? { ...config, codeMode: { ...config.codeMode, persistState: true } } : config),
  );
  await serveOnStdio(service, interruption());
}
