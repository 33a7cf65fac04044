import { markText, unmarkText } from "./exact-json.ts";
import type { Fetch } from "./fetch.ts";

/**
 * For an SDK that handles JSON itself. What `markValue` marked leaves as numbers, and the numbers of a response that
 * a double would change arrive marked, for `unmarkValue`.
 */
export const exactFetch =
  (fetch: Fetch): Fetch =>
  async (input, init) => {
    const body = typeof init?.body === "string" ? unmarkText(init.body) : init?.body;
    const response = await fetch(input, { ...init, body });
    if (!response.ok) return response;
    const isStream = response.headers.get("content-type")?.includes("event-stream");
    return rewriteLines(response, isStream ? markEvents : markText);
  };

/** An event's id is not JSON, and nor is the address that an MCP server on SSE sends first. */
const markEvents = (lines: string): string => lines.replace(/^data:(?! ?(?:\/|\?|http))[^\r\n]*/gm, markText);

/** Passes a body through `change` in whole lines, as they arrive. A JSON string never spans two. */
export function rewriteLines(response: Response, change: (lines: string) => string): Response {
  const reader = response.body?.getReader();
  if (!reader) return response;
  const decoder = new TextDecoder();
  let partial = "";
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      for (let read = await reader.read(); !read.done; read = await reader.read()) {
        const text = decoder.decode(read.value as Uint8Array, { stream: true });
        const end = Math.max(text.lastIndexOf("\n"), text.lastIndexOf("\r")) + 1;
        const lines = end > 0 ? partial + text.slice(0, end) : "";
        partial = end > 0 ? text.slice(end) : partial + text;
        if (lines) return controller.enqueue(Buffer.from(change(lines)));
      }
      if (partial) controller.enqueue(Buffer.from(change(partial)));
      return controller.close();
    },
    cancel: (reason) => reader.cancel(reason),
  });
  const headers = new Headers(response.headers);
  headers.delete("content-length");
  return Object.defineProperty(new Response(body, { status: response.status, headers }), "url", {
    value: response.url,
  });
}
