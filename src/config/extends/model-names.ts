import { PROVIDERS } from "../providers.ts";
import { listedModel, type ModelName, readTypeAndId } from "../sections/model-choice.ts";
import type { ModelConfig } from "../types.ts";

/** Claude Code's and Gemini CLI's names for the newest model of a family. Each id must be in the price list. */
export const ALIASES = new Map([
  ["sonnet", PROVIDERS.anthropic.starterModel],
  ["opus", "claude-opus-5-5"],
  ["opusplan", "claude-opus-5-5"],
  ["haiku", "claude-haiku-5-5"],
  ["fable", "claude-fable-5-1"],
  ["flash", PROVIDERS.gemini.starterModel],
  ["flash-lite", "gemini-3.5-flash-lite"],
  ["pro", "gemini-3.1-pro-preview"],
]);

/** opencode's names for providers, where ours differ. */
const OPENCODE_TYPES = new Map([
  ["openai", "responses"],
  ["google", "gemini"],
  ["google-vertex", "vertex"],
  ["amazon-bedrock", "bedrock"],
]);

/** What a model's name in another product's file stands for, if we can tell. */
export function readModelName(written: string): ModelName | undefined {
  const [provider = "", ...rest] = written.trim().split("/");
  if (rest.length === 0) return byFamily(provider);
  // A reseller such as github-copilot uses the makers' own names.
  return readTypeAndId([OPENCODE_TYPES.get(provider) ?? provider, ...rest].join("/")) ?? byFamily(rest.at(-1) ?? "");
}

/** The ref of the listed model that `--model` names, perhaps by an alias. */
export function refOf(models: ModelConfig[], name: string): string | undefined {
  const meant = name.includes("/") ? undefined : byFamily(name);
  return (listedModel(models, name) ?? models.find(({ id }) => id === meant?.id))?.ref;
}

/** Reads an alias, an id, or a display name such as "Claude Sonnet 4.5 (copilot)". */
function byFamily(written: string): ModelName | undefined {
  const name = written.toLowerCase().split(/[([]/, 1).join("").trim().replace(/\s+/g, "-");
  const id = ALIASES.get(name) ?? name;
  if (id.startsWith("claude-")) {
    return { type: "anthropic", id: id.replaceAll(".", "-").replace(/^claude-[a-z]+-4$/, "$&-0") };
  }
  if (id.startsWith("gemini-")) return { type: "gemini", id: /\(preview\)/i.test(written) ? `${id}-preview` : id };
  return /^(?:gpt-\d|o\d|codex-)/.test(id) ? { type: "responses", id } : undefined;
}
