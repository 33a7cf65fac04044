export interface ModelType {
  wire: "anthropic" | "chat" | "responses" | "gemini" | "scripted";
  /** Where the key is sought, unless `api_key_env` says. */
  keyVariables: string[];
  baseUrl?: string;
  /** The variable that the provider's SDK reads a base URL from. */
  urlVariable?: string;
  /** A Chat Completions server that knows the output limit only as `max_tokens`. */
  olderMaxTokens?: boolean;
}

export const MODEL_TYPES = {
  anthropic: { wire: "anthropic", keyVariables: ["ANTHROPIC_API_KEY"], urlVariable: "ANTHROPIC_BASE_URL" },
  openai: { wire: "chat", keyVariables: ["OPENAI_API_KEY"], urlVariable: "OPENAI_BASE_URL" },
  responses: { wire: "responses", keyVariables: ["OPENAI_API_KEY"], urlVariable: "OPENAI_BASE_URL" },
  gemini: { wire: "gemini", keyVariables: ["GEMINI_API_KEY", "GOOGLE_API_KEY"], urlVariable: "GOOGLE_GEMINI_BASE_URL" },
  openrouter: { wire: "chat", keyVariables: ["OPENROUTER_API_KEY"], baseUrl: "https://openrouter.ai/api/v1" },
  groq: { wire: "chat", keyVariables: ["GROQ_API_KEY"], baseUrl: "https://api.groq.com/openai/v1" },
  cerebras: { wire: "chat", keyVariables: ["CEREBRAS_API_KEY"], baseUrl: "https://api.cerebras.ai/v1" },
  zai: {
    wire: "chat",
    keyVariables: ["ZAI_API_KEY", "Z_API_KEY"],
    baseUrl: "https://api.z.ai/api/paas/v4",
    olderMaxTokens: true,
  },
  ollama: { wire: "chat", keyVariables: [], baseUrl: "http://localhost:11434/v1", olderMaxTokens: true },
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
