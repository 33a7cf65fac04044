export interface ModelType {
  wire: "anthropic" | "chat" | "scripted";
  /** Where the key is sought, unless `api_key_env` says. */
  keyVariables: string[];
  baseUrl?: string;
  /** The variable that the provider's SDK reads a base URL from. */
  urlVariable?: string;
}

export const MODEL_TYPES = {
  anthropic: { wire: "anthropic", keyVariables: ["ANTHROPIC_API_KEY"], urlVariable: "ANTHROPIC_BASE_URL" },
  openai: { wire: "chat", keyVariables: ["OPENAI_API_KEY"], urlVariable: "OPENAI_BASE_URL" },
  scripted: { wire: "scripted", keyVariables: [] },
} satisfies Record<string, ModelType>;

export const MODEL_ERROR_KINDS = [
  "authentication",
  "rate_limit",
  "context_length",
  "content_policy",
  "output_limit",
  "unsupported_media",
  "invalid_parameter",
  "api_error",
] as const;

export type ModelErrorKind = (typeof MODEL_ERROR_KINDS)[number];
