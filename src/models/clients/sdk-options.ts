import { LONGEST_TIMER_MS } from "../../base/abort.ts";
import { unmarkText } from "../../base/exact-json.ts";
import { createFetch, type Fetch } from "../../base/fetch.ts";
import { objectOr, tryParse } from "../../base/json.ts";
import { warn } from "../../base/warn.ts";
import type { Generation } from "../../config/shape/agent.ts";
import type { ModelConfig } from "../../config/types.ts";

/** Every request to a model goes through this. A cloud's step comes last, since a signature covers the URL and body. */
export function modelFetch(model: ModelConfig): Fetch {
  const { stallMs, query, cloud } = model;
  const send = createFetch({ stallMs });
  return async (input, init) => {
    const url = new URL(input instanceof Request ? input.url : input);
    if (query) url.search = [url.search, query].filter(Boolean).join("&");
    const fetch = cloud ? (await import("../clouds/cloud-fetch.ts")).cloudFetch(model, cloud, send) : send;
    const response = await fetch(url, typeof init?.body === "string" ? { ...init, body: unmarkText(init.body) } : init);
    if (!response.ok) return withErrorField(response);
    if (!response.headers.get("content-type")?.startsWith("text/html")) return response;
    // A wrong base_url often returns a web page. Without this, it would be reported as a stream that was cut.
    await response.body?.cancel();
    return Response.json({ error: { message: "the address gives a web page, not the API" } }, { status: 404 });
  };
}

/** OpenAI's SDK drops a JSON error that has no `error` field, as Mistral and vLLM send them, and says "no body". */
async function withErrorField(response: Response): Promise<Response> {
  if (!response.body || !response.headers.get("content-type")?.includes("json")) return response;
  const text = await response.text();
  const { error, message, detail } = objectOr(tryParse(text));
  const words = [message, detail].find((each) => typeof each === "string") ?? text;
  const { status, headers } = response;
  return new Response(error ? text : JSON.stringify({ error: { message: words } }), { status, headers });
}

/** What the Anthropic and OpenAI clients share. Retries and timeouts are ours, so that they happen in one layer. */
export const sdkOptions = (model: ModelConfig) => ({
  apiKey: model.apiKey ?? "none",
  baseURL: model.baseUrl,
  defaultHeaders: model.headers,
  maxRetries: 0,
  timeout: LONGEST_TIMER_MS,
  logLevel: "off" as const,
  fetch: modelFetch(model),
});

export function warnOfUnsent(model: ModelConfig, params: (keyof Generation)[]): void {
  const given = params.filter((param) => model.generation[param] !== undefined);
  if (given.length > 0) {
    warn(`model "${model.ref}": type ${model.type} takes no ${given.join(" or ")}, so that is not sent.`);
  }
}
