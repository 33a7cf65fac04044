import { WebSocketServer } from "ws";
import { CAPS } from "../../base/caps.ts";
import type { Gateway } from "../gateway.ts";
import { Chains } from "../proxy/chains.ts";
import { proxyRoutes } from "../proxy/routes.ts";
import { HttpError } from "./exchange.ts";
import { restRoutes } from "./rest.ts";
import type { Doors } from "./server.ts";
import { serveSocket } from "./socket.ts";

const MOST_SOCKETS = 1000;

/** What a gateway offers applications: REST, a WebSocket and an OpenAI-compatible proxy. */
export function gatewayDoors(gateway: Gateway): Doors {
  const sockets = new WebSocketServer({ noServer: true, maxPayload: CAPS.requestBytes });
  const chains = new Chains(gateway.agent.config);
  return {
    routes: { ...restRoutes(gateway), ...proxyRoutes(gateway.agent.config, chains) },
    paused: () => chains.paused,
    upgrade(request, socket, head, owner, admission) {
      if (admission.draining || sockets.clients.size >= MOST_SOCKETS) {
        throw new HttpError(503, "server_unavailable", "", { "retry-after": "1" });
      }
      sockets.handleUpgrade(request, socket, head, (opened) => serveSocket(opened, gateway, owner, admission));
    },
    close() {
      chains.close();
      for (const client of sockets.clients) client.close(1001, "The server is shutting down.");
    },
  };
}
