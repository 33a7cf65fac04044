import {
  type CallToolResult,
  McpServer,
  ProtocolError,
  ProtocolErrorCode,
  type ServerContext,
  type Tool,
} from "@modelcontextprotocol/server";
import * as z from "zod/v4";
import { AbortScope } from "../base/abort.ts";
import { markValue } from "../base/exact-json.ts";
import type { JsonObject } from "../base/json.ts";
import type { ToolResult } from "../base/result.ts";
import { didYouMean } from "../base/text.ts";
import { PRODUCT } from "../base/version.ts";
import { ADMIT_METHOD, readFailure, STILL_HERE } from "../tools/protocol/lineage.ts";
import type { Service } from "./service.ts";

/** Progress is repeated this often even if nothing has changed, because some hosts extend their timeout on progress. */
const HEARTBEAT_MS = 15_000;

const admission = z.object({
  run: z.string(),
  number: z.number(),
  refusal: z.unknown().optional(),
  busy: z.boolean().optional(),
});

/** What the HTTP layer knows of a request. */
export interface Peer {
  owner?: string;
  session?: string;
  signal?: AbortSignal;
  onResult?(result: ToolResult): void;
}

/** Makes an MCP server for a service. The service checks arguments itself, so that its errors have our error codes. */
export async function mcpServer(service: Service, era: "legacy" | "modern", peer: Peer = {}): Promise<McpServer> {
  const { owner, session } = peer;
  const tasks =
    era === "modern" && service.tasks ? (await import("./tasks.ts")).serveTasks(service.tasks, owner) : undefined;
  const mcp = new McpServer(PRODUCT, { extensions: tasks ? [tasks.extension] : [] });
  const { server } = mcp;
  server.registerCapabilities({ tools: {} });
  server.setRequestHandler("tools/list", () => ({ tools: markValue(service.tools) as Tool[] }));
  server.setRequestHandler("tools/call", async ({ params: { name, arguments: args = {} } }, context) => {
    const names = service.tools.map((tool) => tool.name);
    if (!names.includes(name)) {
      throw new ProtocolError(
        ProtocolErrorCode.InvalidParams,
        `There is no tool "${name}". ${didYouMean(name, names)}`,
      );
    }
    const progress = progressFor(context);
    try {
      using stop = new AbortScope(context.mcpReq.signal, peer.signal);
      const meta = context.mcpReq._meta ?? {};
      const result = await service.call(name, args, {
        signal: stop.signal,
        meta,
        owner,
        session,
        progress: progress?.send,
        asTask: tasks?.offer(context),
      });
      peer.onResult?.(result);
      return markValue(result) as CallToolResult;
    } finally {
      await progress?.end();
    }
  });
  server.setRequestHandler(ADMIT_METHOD, { params: admission }, ({ refusal, ...rest }) => {
    // While the queue is down, a caller's ping must fail. Otherwise it would take the silent workers for dead ones.
    if (rest.number === STILL_HERE && service.isHealthy?.() === false) {
      throw new ProtocolError(ProtocolErrorCode.InternalError, "The queue cannot be reached.");
    }
    service.deliverAdmission?.({ ...rest, refusal: readFailure(refusal) }, owner);
    return {};
  });
  return mcp;
}

function progressFor({ mcpReq }: ServerContext) {
  const progressToken = mcpReq._meta?.progressToken;
  if (progressToken === undefined) return undefined;
  let [count, last, ended] = [0, "working", false];
  let sending: Promise<unknown> | undefined;
  function send(message: string, _meta?: JsonObject): void {
    if (ended || mcpReq.signal.aborted) return;
    last = message || last;
    sending = mcpReq
      .notify({
        method: "notifications/progress",
        params: { progressToken, progress: ++count, message: last, ...(_meta && { _meta }) },
      })
      .catch(() => {});
  }
  const heartbeat = setInterval(() => send(last), HEARTBEAT_MS);
  return {
    send,
    /** No notification may follow the result. */
    async end() {
      ended = true;
      clearInterval(heartbeat);
      await sending;
    },
  };
}
