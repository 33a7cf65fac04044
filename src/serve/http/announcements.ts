import type { IncomingMessage, ServerResponse } from "node:http";

const MOST_STREAMS = 1024;
/** Proxies end a response that stays silent. */
const KEEP_ALIVE_MS = 15_000;

const LIST_CHANGED = JSON.stringify({ jsonrpc: "2.0", method: "notifications/tools/list_changed" });

/** Before protocol 2026-07-28, a client hears of changed tools on a stream that it opens with a GET. */
export class AnnouncementStreams {
  readonly #open = new Set<ServerResponse>();

  /** Returns false, and leaves the response alone, if the request is not for a stream or there are too many. */
  open({ method, headers }: IncomingMessage, response: ServerResponse): boolean {
    const isForStream = method === "GET" && headers["mcp-session-id"] && headers.accept?.includes("text/event-stream");
    if (!isForStream || response.closed || this.#open.size >= MOST_STREAMS) return false;
    response.writeHead(200, { "content-type": "text/event-stream", "cache-control": "no-cache, no-transform" });
    response.flushHeaders();
    const keepAlive = setInterval(() => this.#open.has(response) && response.write(": keepalive\n\n"), KEEP_ALIVE_MS);
    this.#open.add(response);
    response.on("close", () => {
      clearInterval(keepAlive);
      this.#open.delete(response);
    });
    return true;
  }

  toolsChanged(): void {
    for (const response of this.#open) response.write(`event: message\ndata: ${LIST_CHANGED}\n\n`);
  }

  close(): void {
    for (const response of this.#open) response.end();
    this.#open.clear();
  }
}
