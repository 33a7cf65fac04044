import type { Env } from "../base/secrets.ts";
import type { ModelErrorKind, Provider } from "./providers.ts";
import type { Script } from "./sections/script.ts";
import type { Generation, ModelEntry } from "./shape/agent.ts";

export interface Models {
  readonly models: ModelConfig[];
  readonly defaultModel?: string;
  readonly fallback: string[];
  readonly fallbackOn: ModelErrorKind[];
  readonly retries?: number;
  readonly codeMode: CodeModeConfig;
  /** For a model that is named as `TYPE/ID`: its settings, its variables, and the folder whose `.env` may hold its key. */
  readonly newModel: {
    settings: Pick<ModelConfig, "prompt" | "generation" | "stallMs" | "timeoutMs" | "codeMode">;
    env: Env;
    folder: string;
  };
}

export interface ModelConfig {
  readonly ref: string;
  readonly id: string;
  readonly type: string;
  /** The row of `PROVIDERS` for its `type`. In a cloud, it is the row of the model's API, under the cloud's names. */
  readonly provider: Provider;
  readonly displayName?: string;
  readonly keyVariable?: string;
  readonly apiKey?: string;
  /** It has no query, because the SDKs append their paths to it. */
  readonly baseUrl?: string;
  /** The query of `base_url`, without its "?". It is added to every request. */
  readonly query?: string;
  readonly headers: Record<string, string>;
  readonly cloud?: CloudAccess;
  /** As its entry gave them. A new model of the same type takes these. */
  readonly address?: Pick<ModelEntry, "base_url" | "api_key_env" | "headers">;
  readonly contextWindow?: number;
  readonly maxOutput?: number;
  /** Dollars per million tokens. */
  readonly prices?: { input: number; output: number; cacheRead: number; cacheWrite: number };
  readonly prompt: Prompt;
  readonly generation: Generation;
  readonly toolCalling: "native" | "text";
  readonly stallMs: number;
  readonly timeoutMs: number;
  readonly codeMode: CodeModeConfig;
  readonly script?: Script;
  /**
   * Why it cannot be used, such as an unset key. This fails a run and not the load, so that a host can still list the
   * agent.
   */
  readonly unusable?: string;
}

/** How the requests of a model in a cloud are authorized. */
export interface CloudAccess {
  readonly name: "azure" | "bedrock" | "vertex";
  /** The headers that carry its key. Absent if there is no key, and the cloud's own credentials are used. */
  readonly keyHeaders?: Record<string, string>;
  readonly region?: string;
  /** For Bedrock: the service that a signature names. */
  readonly service?: string;
  /** The cloud's variables, with paths made absolute. Its SDK cannot see those that come from `.env`. */
  readonly variables: Env;
  /** The variables that hold the cloud's own credentials. */
  readonly secretVariables: string[];
}

export interface Prompt {
  readonly text: string;
  readonly file?: string;
}

export type Permissions = "all" | Record<"read" | "write" | "net" | "run" | "env", string[]>;

export interface Package {
  readonly name: string;
  /** The `node_modules` folder that holds it. */
  readonly home: string;
}

export interface CodeModeConfig {
  readonly enabled: boolean;
  readonly agents: boolean;
  readonly excludedTools: string[];
  /** In seconds. */
  readonly maxTimeout: number;
  readonly maxMemoryMb: number;
  readonly permissions: Permissions;
  readonly packages: Package[];
  readonly discovery: boolean | "auto";
  readonly persistState: boolean;
  readonly resultFormat: "json" | "toon";
}
