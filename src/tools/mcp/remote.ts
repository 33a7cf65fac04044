import { SSEClientTransport, StreamableHTTPClientTransport, type Transport } from "@modelcontextprotocol/client";
import { createFetch } from "../../base/fetch.ts";
import type { RemoteServer } from "../../config/types.ts";

export async function remoteTransport(server: RemoteServer): Promise<Transport> {
  const options = { requestInit: { headers: server.headers }, fetch: createFetch() };
  const url = new URL(server.url);
  return server.kind === "sse" ? new SSEClientTransport(url, options) : new StreamableHTTPClientTransport(url, options);
}
