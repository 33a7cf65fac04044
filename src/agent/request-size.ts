import type { MediaPart, Message } from "../base/dialog.ts";
import { shortHash } from "../base/hash.ts";
import { NO_TOKENS } from "../base/usage.ts";
import type { ModelConfig } from "../config/types.ts";
import { estimateText, estimateTokens } from "../models/estimate.ts";
import type { Pricing } from "../models/prices.ts";
import { type ModelRequest, originOf, outputLimitOf } from "../models/wire-api.ts";
import type { RequestSize } from "../tools/protocol/reservation.ts";

/** For a model with no `context_window`. */
const USUAL_WINDOW = 200_000;
/** For a request that sets no output limit: the most that today's models write in one reply. */
const LONGEST_OUTPUT = 128_000;
/** How far the estimate can be too low. It assumes three bytes a token, and digits can take a token for each byte. */
const DENSEST = 3;

export type RequestContent = Pick<ModelRequest, "model" | "system" | "messages" | "tools">;

const mostOutput = (model: ModelConfig): number =>
  outputLimitOf(model) ?? Math.min(LONGEST_OUTPUT, model.contextWindow ?? Infinity);

const mediaOf = (messages: Message[]): MediaPart[] =>
  messages
    .flatMap(({ parts }): Message["parts"][number][] => parts)
    .flatMap((part) => (part.type === "result" ? part.content : [part]))
    .filter((part) => part.type === "media");

/** A request's worst case. `contextTokens` is the provider's count of the dialog up to its last reply, or 0. */
export function sizeOf(
  prompt: RequestContent,
  agent: string,
  contextTokens: number,
  pricing: Pricing = () => 0,
): RequestSize | undefined {
  const { model, system, messages, tools } = prompt;
  if (model.type === "scripted") return undefined;
  const lastAt = messages.findLastIndex(({ role }) => role === "assistant");
  const last = messages[lastAt];
  // The provider's count is used only if this same model gave it, because tokenizers differ.
  const known = last?.role === "assistant" && last.origin === originOf(model) ? contextTokens : 0;
  const fresh = known ? messages.slice(lastAt + 1) : messages;
  const estimate = estimateTokens(fresh) + (known ? 0 : estimateText(system + JSON.stringify(tools)));
  const media = mediaOf(fresh).map(({ data }) => data.length);

  const input = known + DENSEST * estimate;
  const window = Math.max(input, model.contextWindow ?? USUAL_WINDOW);
  const output = mostOutput(model);
  // Priced at a full window, since some models charge more for every token of a long request.
  const full = { ...NO_TOKENS, inputTokens: window };
  const inputPrices = [full, { ...full, cacheWriteTokens: window }, { ...full, cacheReadTokens: window }].map(pricing);
  return {
    key: shortHash(JSON.stringify([agent, originOf(model), model.baseUrl, known > 0, tools.length, media])),
    input,
    expected: known + estimate,
    // A first request, or one with media, may fill the window: only the provider knows what it adds, or what a PDF
    // costs.
    ceiling: known && media.length === 0 ? input : window,
    output,
    usdPerInputToken: Math.max(...inputPrices) / window,
    otherUsd: pricing({ ...full, outputTokens: output }) - pricing(full) + pricing(NO_TOKENS),
  };
}
