import type { Tokens } from "../base/usage.ts";
import type { ModelConfig } from "../config/types.ts";

/** Dollars for one request. */
export type Pricing = (tokens: Tokens) => number;

const PROVIDER_IDS: Record<string, string> = { responses: "openai", gemini: "google" };
const known = new WeakMap<ModelConfig, Promise<Pricing | undefined>>();

/** A model's price: the config's, else the published one, else none. It is never guessed to be zero. */
export function pricingOf(model: ModelConfig): Promise<Pricing | undefined> {
  const pricing = known.get(model) ?? findPricing(model);
  known.set(model, pricing);
  return pricing;
}

async function findPricing({ prices, type, id }: ModelConfig): Promise<Pricing | undefined> {
  if (prices) {
    return ({ inputTokens, outputTokens, cacheReadTokens: read, cacheWriteTokens: written }) =>
      ((inputTokens - read - written) * prices.input +
        read * prices.cacheRead +
        written * prices.cacheWrite +
        outputTokens * prices.output) /
      1e6;
  }
  if (type === "scripted" || type === "ollama") return () => 0;
  const { calcPrice } = await import("@pydantic/genai-prices");
  const options = { providerId: PROVIDER_IDS[type] ?? type };
  if (!calcPrice({ input_tokens: 1 }, id, options)) return undefined;
  return ({ inputTokens, outputTokens, cacheReadTokens, cacheWriteTokens }) => {
    // The library refuses counts that do not add up, and compatible servers send such counts.
    const input_tokens = Math.max(inputTokens, cacheReadTokens + cacheWriteTokens);
    const usage = {
      input_tokens,
      output_tokens: outputTokens,
      cache_read_tokens: cacheReadTokens,
      cache_write_tokens: cacheWriteTokens,
    };
    return calcPrice(usage, id, options)?.total_price ?? 0;
  };
}
