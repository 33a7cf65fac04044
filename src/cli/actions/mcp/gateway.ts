import { openAgent } from "../../../runners/open-agent.ts";
import { Gateway, withoutItself } from "../../../serve/gateway.ts";
import { inHostFolder } from "../../../serve/host-folder.ts";
import type { Address } from "../../../serve/http/address.ts";
import { serveOnStdio } from "../../../serve/stdio.ts";
import { isOfAgents, openToolsConfig } from "../../as-tools.ts";
import { type ConfigOption, interruption, openAgentSet } from "../../session.ts";
import { warnOfShadowedVariables } from "./shadowed-variables.ts";

interface Options extends ConfigOption {
  persistState?: boolean;
  http?: Address;
}

export async function gateway(options: Options): Promise<void> {
  const loaded = withoutItself(openToolsConfig(options));
  const config = options.http ? loaded : inHostFolder(loaded);
  if (!options.http) warnOfShadowedVariables(config);
  const service = new Gateway(
    openAgent(options.persistState ? { ...config, codeMode: { ...config.codeMode, persistState: true } } : config),
  );
  if (!options.http) return serveOnStdio(service, interruption());
  const [{ serveOnHttp }, { gatewayRoutes }] = await Promise.all([
    import("../../../serve/http/server.ts"),
    import("../../../serve/http/gateway-routes.ts"),
  ]);
  const agents = isOfAgents(options) ? openAgentSet(options) : undefined;
  return serveOnHttp(config, service, options.http, interruption(), gatewayRoutes(service, agents));
}
