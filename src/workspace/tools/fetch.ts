import { STATUS_CODES } from "node:http";
import { AbortScope } from "../../base/abort.ts";
import { readBody, USER_AGENT } from "../../base/download.ts";
import { messageOf, rootCauseOf } from "../../base/errors.ts";
import { createFetch } from "../../base/fetch.ts";
import type { ToolResult } from "../../base/result.ts";
import { clip, oneLine } from "../../base/text.ts";
import type { WorkspaceConfig } from "../../config/types.ts";
import { workspaceResult, type WorkspaceTool } from "../tool.ts";
import { guardOf } from "../web/hosts.ts";
import type { Page } from "../web/page.ts";

const MOST_BYTES = 10 * 1024 * 1024;
const MOST_ERROR_BYTES = 256 * 1024;
const TIME_LIMIT_MS = 30_000;
const HEADERS = {
  "user-agent": USER_AGENT,
  accept: "text/markdown, text/html;q=0.9, */*;q=0.8",
  "accept-encoding": "gzip, deflate, br",
};

export function fetchTool({ web }: WorkspaceConfig): WorkspaceTool<{ url: string }> {
  const hosts = Array.isArray(web) ? `Allowed hosts: ${clip(web.join(", "), 400)}.` : "Public hosts only.";
  return {
    name: "fetch",
    description: `GET a URL. A web page comes as Markdown (its scripts are not run), text and JSON as they are, an Office file as text, an image as an image. ${hosts}`,
    inputSchema: {
      type: "object",
      properties: { url: { type: "string", description: "An http(s) URL." } },
      required: ["url"],
      additionalProperties: false,
    },
    outputSchema: {
      type: "object",
      properties: {
        url: { type: "string", description: "After redirects." },
        mimeType: { type: "string" },
        text: { type: "string" },
        image: { type: "string", description: "In base64, if it is an image." },
      },
      required: ["url", "mimeType", "text"],
      additionalProperties: false,
    },
    readOnly: true,
    async run({ url }, { signal }) {
      try {
        if (!/^\s*https?:\/\//i.test(url) || !URL.canParse(url)) {
          throw new Error("is not an http(s) URL, such as https://example.com/page");
        }
        const { response, bytes } = await get(url, web, signal);
        return resultOf(await pageOf(response, bytes), response.url, new URL(url).href);
      } catch (error) {
        signal.throwIfAborted();
        throw new Error(`${clip(url, 300)} ${messageOf(error)}.`, { cause: error });
      }
    },
  };
}

async function get(url: string, web: WorkspaceConfig["web"], signal: AbortSignal) {
  using stop = new AbortScope(signal).after(TIME_LIMIT_MS, () => new Error(`it took over ${TIME_LIMIT_MS / 1000}s`));
  try {
    const response = await createFetch({ guard: guardOf(web) })(url, { signal: stop.signal, headers: HEADERS });
    if (!response.ok) throw new Error(await httpError(response));
    return { response, bytes: await readBody(response, MOST_BYTES) };
  } catch (error) {
    stop.abort(error);
    const why = rootCauseOf(stop.signal.reason).replace(/^aborted$/, "the connection closed before the end");
    throw new Error(`cannot be fetched: ${why}`, { cause: error });
  }
}

const pageOf = async ({ headers, url }: Response, bytes: Buffer): Promise<Page> =>
  (await import("../web/page.ts")).readPage(bytes, headers.get("content-type") ?? "", url);

/** The status, and the start of the body, where an API says what was wrong. */
async function httpError(response: Response): Promise<string> {
  const said = await readBody(response, MOST_ERROR_BYTES)
    .then((bytes) => pageOf(response, bytes))
    .then(
      ({ text }) => clip(oneLine(text), 300),
      () => "",
    );
  const status = `HTTP ${response.status} ${STATUS_CODES[response.status] ?? ""}`.trim();
  return said ? `${status} (${said})` : status;
}

function resultOf(page: Page, url: string, asked: string): ToolResult {
  const { mimeType, text, image } = page;
  const moved = url === asked ? "" : `[Redirected to ${url}]\n\n`;
  const empty = mimeType.includes("html") ? "[The page has no text. It may need JavaScript.]" : "[No text.]";
  const result = workspaceResult(moved + (image ? `[An image, ${mimeType}]` : text || empty), { url, ...page });
  if (image) result.content.push({ type: "image", mimeType, data: image });
  return result;
}
