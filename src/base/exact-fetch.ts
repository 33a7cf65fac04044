import { markText, unmarkText } from "./exact-json.ts";
import type { Fetch } from "./fetch.ts";

/**
 * Keeps large numbers exact through an SDK that parses and writes JSON itself (see exact-json.ts). In a request, the
 * strings from `markValue` become numbers again. In a response, large numbers become strings for `unmarkValue`.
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

/** Marks only the `data:` lines of an event stream, and skips the one in which an MCP server sends its URL. */
const markEvents = (lines: string): string => lines.replace(/^data:(?! ?(?:\/|\?|http))[^\r\n]*/gm, markText);

/** Passes a response's body through `change` as it arrives, in whole lines, so that no JSON string is split. */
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
