import { LONGEST_TIMER_MS } from "../base/abort.ts";
import { createFetch } from "../base/fetch.ts";
import { warn } from "../base/warn.ts";
import type { Generation } from "../config/shape.ts";
import type { ModelConfig } from "../config/types.ts";

/** What the Anthropic and OpenAI clients share. Retries and timeouts are ours, so that they happen in one layer. */
export const sdkOptions = (model: ModelConfig) => ({
  apiKey: model.apiKey ?? "none",
  baseURL: model.baseUrl,
  defaultHeaders: model.headers,
  maxRetries: 0,
  timeout: LONGEST_TIMER_MS,
  logLevel: "off" as const,
  fetch: createFetch({ stallMs: model.stallMs }),
});

export function warnOfUnsent(model: ModelConfig, params: (keyof Generation)[]): void {
  const given = params.filter((param) => model.generation[param] !== undefined);
  if (given.length > 0)
    warn(`model "${model.ref}": type ${model.type} takes no ${given.join(" or ")}, so that is not sent.`);
}
