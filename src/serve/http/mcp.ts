import { toNodeHandler } from "@modelcontextprotocol/node";
import { createMcpHandler } from "@modelcontextprotocol/server";
import { AbortScope } from "../../base/abort.ts";
import { rewriteLines } from "../../base/exact-fetch.ts";
import { unmarkText } from "../../base/exact-json.ts";
import { objectOr } from "../../base/json.ts";
import type { ToolResult } from "../../base/result.ts";
import { clip } from "../../base/text.ts";
import { isRunId } from "../../journal/ids.ts";
import { readErrorCode, readRunSummary } from "../../tools/protocol/run-result.ts";
import { mcpServer, type Peer, type Served } from "../mcp-server.ts";
import { AnnouncementStreams } from "./announcements.ts";
import { ClientRequests, newSessionId } from "./client-requests.ts";
import { badRequest, type Exchange, readJsonBody } from "./exchange.ts";

/** MCP over Streamable HTTP, for all protocol versions. Nothing is kept between requests but the calls in progress. */
export function mcpRoute(served: Served): { route(exchange: Exchange): Promise<void>; close(): Promise<void> } {
  const { service } = served;
  const clientRequests = new ClientRequests();
  const handler = createMcpHandler(({ era, authInfo }) => mcpServer(served, era, authInfo?.extra?.peer as Peer), {
    logger: {},
  });
  const handle = toNodeHandler({ fetch: async (...args) => rewriteLines(await handler.fetch(...args), unmarkText) });
  const calls = new Map<string, () => void>();
  const cancel = (key: string) => calls.get(key)?.();
  service.relay?.listen(cancel);
  const streams = service.watch && new AnnouncementStreams();
  service.watch?.(() => {
    handler.notify.toolsChanged();
    streams?.toolsChanged();
  });

  async function route({ request, response, incoming, takeSlot, audit }: Exchange): Promise<void> {
    if (streams?.open(request, response)) return;
    const body = request.method === "POST" ? await readJsonBody(request) : undefined;
    if (Array.isArray(body)) throw badRequest("Send one message in a request. MCP has dropped batches.");
    const { id, method, params } = objectOr(body);
    const { name, requestId, taskId: polled, requestState } = objectOr(params);
    Object.assign(audit, {
      run: [polled].find(isRunId),
      method: method && clip(String(method), 100),
      tool: method === "tools/call" ? clip(String(name), 100) : undefined,
    });

    // Before protocol 2026-07-28, a client cancels a call with a separate request, by an id that is unique only within
    // its session. We issue session ids only so that such a cancellation finds the right call.
    const keyOf = (callId: unknown) => JSON.stringify([incoming.owner, request.headers["mcp-session-id"], callId]);
    if (method === "initialize") response.setHeader("mcp-session-id", newSessionId(params));
    if (method === undefined) clientRequests.deliver(incoming.owner, objectOr(body));
    if (method === "notifications/cancelled" && request.headers["mcp-session-id"]) {
      cancel(keyOf(requestId));
      service.relay?.send(keyOf(requestId));
    }
    using stop = new AbortScope(incoming.signal);
    if (method === "tools/call") {
      // A call that comes back with its person's answer was admitted when it began.
      if (service.startsWork(String(name))) takeSlot({ always: served.roundTrips.has(requestState) });
      calls.set(keyOf(id), () => stop.abort());
    }
    const onResult = (result: ToolResult & { taskId?: string }) =>
      Object.assign(audit, {
        run: readRunSummary(result)?.id ?? result.taskId ?? [objectOr(result.structuredContent).runId].find(isRunId),
        error: result.isError && (readErrorCode(result) ?? "tool_error"),
      });
    const send = clientRequests.senderFor(incoming.owner, request.headers["mcp-session-id"]);
    const peer: Peer = { owner: incoming.owner, session: incoming.session, signal: stop.signal, onResult, send };
    try {
      await handle(
        Object.assign(request, { auth: { token: "", clientId: incoming.owner, scopes: [], extra: { peer } } }),
        response,
        body,
      );
    } finally {
      if (method === "tools/call") calls.delete(keyOf(id));
    }
  }

  return {
    route,
    async close() {
      streams?.close();
      if (streams) await handler.close();
    },
  };
}
