import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse, STATUS_CODES } from "node:http";
import type { AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { aborted, within } from "../../base/abort.ts";
import { AgentError, errnoOf, messageOf } from "../../base/errors.ts";
import { clip } from "../../base/text.ts";
import type { AgentConfig } from "../../config/types.ts";
import { Served } from "../mcp-server.ts";
import type { Service } from "../service.ts";
import { type Address, checkBinding, checkHostAndOrigin, urlOf } from "./address.ts";
import { audit } from "./audit.ts";
import { createAuth, describeAuth, METADATA_PATH } from "./auth.ts";
import { ConcurrencyLimit } from "./concurrency-limit.ts";
import { type Exchange, HttpError, type Routes, sendJson } from "./exchange.ts";
import { mcpRoute } from "./mcp.ts";

/** What a gateway serves on its port beside MCP. */
export interface GatewayRoutes {
  routes: Routes;
  /** How many proxy runs are waiting for a client's tool results. */
  paused(): number;
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer, owner: string, limit: ConcurrencyLimit): void;
  close(): Promise<void>;
}

const asHttpError = (error: unknown) =>
  error instanceof HttpError ? error : new HttpError(500, "server_unavailable", messageOf(error));

/** Serves until `signal` aborts, then lets the calls in progress finish. */
export async function serveOnHttp(
  config: AgentConfig,
  service: Service,
  wanted: Address,
  signal: AbortSignal,
  gateway?: GatewayRoutes,
): Promise<void> {
  checkBinding(config, wanted);
  const server = createServer({ keepAliveTimeout: 65_000 });
  await once(server.listen({ ...wanted, backlog: 2048 }), "listening").catch((cause: unknown) => {
    throw new AgentError(
      "invalid_config",
      `Cannot listen on ${urlOf(wanted)} (${errnoOf(cause)}). Choose another address with --http.`,
      { cause },
    );
  });
  const address = { host: wanted.host, port: (server.address() as AddressInfo).port };
  const authReady = createAuth(config, config.http.publicUrl ?? urlOf(address));
  const served = new Served(service);
  const limit = new ConcurrencyLimit(
    config.http.maxConcurrent,
    () => (service.detachedCount?.() ?? 0) + served.roundTrips.size,
  );
  const mcp = mcpRoute(served);
  const routes: Routes = { "/mcp": mcp.route, ...gateway?.routes };

  async function handle(request: IncomingMessage, response: ServerResponse, facts: Exchange["audit"]): Promise<void> {
    const url = new URL(request.url ?? "/", "http://host");
    if (url.pathname === "/healthz") {
      const status = limit.draining ? "draining" : service.isHealthy?.() === false ? "unavailable" : "ok";
      return sendJson(response, status === "ok" ? 200 : 503, { status });
    }
    facts.route = clip(`${request.method} ${url.pathname}`, 100);
    checkHostAndOrigin(config, address, request);
    if (allowBrowser(request, response)) return undefined;
    const auth = await authReady;
    if ([METADATA_PATH, `${METADATA_PATH}/mcp`].includes(url.pathname)) return sendJson(response, 200, auth.metadata);
    const gone = new AbortController();
    response.on(
      "close",
      () => response.writableFinished || gone.abort(new HttpError(499, "cancelled", "The client went away.")),
    );
    const owner = (facts.caller = await auth.identify(request));
    const route = routes[`${request.method} ${url.pathname}`] ?? routes[url.pathname];
    if (!route) {
      throw new HttpError(404, "not_found", `There is no such route. There are: ${Object.keys(routes).join(", ")}.`);
    }
    const session = request.headers["x-agent-session"] ?? request.headers["mcp-session-id"];
    const incoming = {
      owner,
      session: session && clip(String(session), 200),
      signal: gone.signal,
      meta: { traceparent: request.headers.traceparent },
    };
    const takeSlot: Exchange["takeSlot"] = (options) =>
      response.closed ? gone.signal.throwIfAborted() : void response.on("close", limit.take(options));
    return route({ request, response, url, incoming, takeSlot, audit: facts });
  }

  server.on("request", (request, response) => {
    const [began, facts]: [number, Exchange["audit"]] = [Date.now(), { from: request.socket.remoteAddress }];
    void handle(request, response, facts)
      .catch((thrown: unknown) => {
        const { status, code, message, headers } = asHttpError(thrown);
        facts.error = code;
        if (response.headersSent) response.destroy();
        else sendJson(response, status, { error: { code, message } }, headers);
      })
      .then(() => facts.route && audit(began, { ...facts, status: response.statusCode }));
  });

  server.on("upgrade", async (request, socket, head) => {
    const facts: Exchange["audit"] = { from: request.socket.remoteAddress, route: "GET /ws" };
    socket.on("error", () => {});
    try {
      checkHostAndOrigin(config, address, request);
      const owner = (facts.caller = await (await authReady).identify(request));
      if (!gateway || request.url?.split("?")[0] !== "/ws") throw new HttpError(404, "not_found", "");
      gateway.upgrade(request, socket, head, owner, limit);
      audit(Date.now(), { ...facts, status: 101 });
    } catch (thrown) {
      const { status, code, headers } = asHttpError(thrown);
      socket.end(
        [
          `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
          ...Object.entries(headers).map((pair) => pair.join(": ")),
          "connection: close",
          "",
          "",
        ].join("\r\n"),
      );
      audit(Date.now(), { ...facts, error: code, status });
    }
  });

  process.stderr.write(`Serving ${config.name}, ${describeAuth(config)}, at ${urlOf(address)}/mcp\n`);
  await aborted(signal);
  // The port stays open meanwhile, for the cancellations, polls and answers that running calls depend on.
  await limit.drain(config.http.drainMs, () => gateway?.paused() ?? 0);
  await Promise.all([gateway?.close(), service.close()]);
  // The calls that were just stopped send their errors before the streams are closed.
  await limit.drain(1000, () => 0);
  await mcp.close();
  await within(1000, new Promise((closed) => server.close(closed)));
}

/** Sets CORS headers for an origin that was allowed. Returns true if this was a preflight request, now answered. */
function allowBrowser({ method, headers }: IncomingMessage, response: ServerResponse): boolean {
  if (headers.origin === undefined) return false;
  response.setHeader("access-control-allow-origin", headers.origin).setHeader("vary", "origin");
  response.setHeader("access-control-expose-headers", "mcp-session-id, www-authenticate, retry-after");
  if (method !== "OPTIONS") return false;
  response
    .writeHead(204, {
      "access-control-allow-methods": "GET, POST, DELETE",
      "access-control-allow-headers": headers["access-control-request-headers"] ?? "",
    })
    .end();
  return true;
}
