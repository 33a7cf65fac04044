import { WebSocketServer } from "ws";
import { CAPS } from "../../base/caps.ts";
import type { AgentSet } from "../../runners/agent-set.ts";
import type { Gateway } from "../gateway.ts";
import { AgentModels } from "../proxy/agent-model.ts";
import { ProxyState } from "../proxy/proxy-state.ts";
import { proxyRoutes } from "../proxy/routes.ts";
import { HttpError } from "./exchange.ts";
import { restRoutes } from "./rest.ts";
import type { GatewayRoutes } from "./server.ts";
import { serveSocket } from "./socket.ts";

const MOST_SOCKETS = 1000;

/** What a gateway offers applications: REST, a WebSocket and an OpenAI-compatible proxy, with `set` among its models. */
export function gatewayRoutes(gateway: Gateway, set?: AgentSet): GatewayRoutes {
  const sockets = new WebSocketServer({ noServer: true, maxPayload: CAPS.requestBytes });
  const state = new ProxyState(gateway.agent.config);
  const agents = set && new AgentModels(set);
  return {
    routes: { ...restRoutes(gateway), ...proxyRoutes(gateway.agent.config, state, agents) },
    paused: () => state.paused,
    upgrade(request, socket, head, owner, limit) {
      if (limit.draining || sockets.clients.size >= MOST_SOCKETS) {
        throw new HttpError(503, "server_unavailable", "", { "retry-after": "1" });
      }
      sockets.handleUpgrade(request, socket, head, (opened) => serveSocket(opened, gateway, owner, limit));
    },
    async close() {
      state.close();
      for (const client of sockets.clients) client.close(1001, "The server is shutting down.");
      await agents?.close();
    },
  };
}
