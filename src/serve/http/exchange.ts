import type { IncomingMessage, ServerResponse } from "node:http";
import { CAPS, inMiB } from "../../base/caps.ts";
import { toJson, tryParseExact } from "../../base/exact-json.ts";
import { isObject, type JsonObject, nestsDeeperThan } from "../../base/json.ts";
import type { Incoming } from "../service.ts";

export class HttpError extends Error {
  readonly status: number;
  readonly code: string;
  readonly headers: Record<string, string>;

  constructor(status: number, code: string, message: string, headers: Record<string, string> = {}) {
    super(message);
    this.status = status;
    this.code = code;
    this.headers = headers;
  }
}

export const badRequest = (message: string) => new HttpError(400, "invalid_input", message);

/** One authenticated request. */
export interface Exchange {
  request: IncomingMessage;
  response: ServerResponse;
  url: URL;
  /** Its signal aborts when the client goes away. */
  incoming: Incoming & { owner: string };
  /** Counts this request against `http.maxConcurrent` until its response ends, or throws 429. */
  takeSlot(options?: { always: boolean }): void;
  /** Fields for the request's audit line. The server adds who called and the HTTP status. */
  audit: JsonObject;
}

/** By "METHOD /path", or by "/path" for every method. */
export type Routes = Record<string, (exchange: Exchange) => Promise<void>>;

export function sendJson(
  response: ServerResponse,
  status: number,
  body: unknown,
  headers: Record<string, string> = {},
): void {
  response.writeHead(status, { "content-type": "application/json", ...headers }).end(toJson(body));
}

export async function readJsonBody(request: IncomingMessage): Promise<unknown> {
  const tooLarge = () =>
    new HttpError(413, "invalid_input", `The request is over the limit of ${inMiB(CAPS.requestBytes)}.`, {
      connection: "close",
    });
  if (Number(request.headers["content-length"]) > CAPS.requestBytes) throw tooLarge();
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > CAPS.requestBytes) throw tooLarge();
    chunks.push(chunk);
  }
  const body = tryParseExact(new TextDecoder().decode(Buffer.concat(chunks)));
  if (body === undefined) throw badRequest("The body must be JSON.");
  if (nestsDeeperThan(body, CAPS.nesting)) throw badRequest(`The body nests deeper than ${CAPS.nesting} levels.`);
  return body;
}

export async function readObjectBody(request: IncomingMessage): Promise<JsonObject> {
  const body = await readJsonBody(request);
  if (!isObject(body)) throw badRequest("The body must be a JSON object.");
  return body;
}
