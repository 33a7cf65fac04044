import { shortHash } from "../base/hash.ts";
import { canonicalJson } from "../base/json.ts";
import type { AgentConfig, ServerBase, ServerConfig } from "../config/types.ts";

/** These are each agent's own, and make no difference to the server. */
const OWN_TO_AN_AGENT = {
  name: 0,
  timeoutMs: 0,
  optional: 0,
  enabledTools: 0,
  disabledTools: 0,
  outputSchemas: 0,
  identity: 0,
} satisfies { [Key in keyof ServerBase]?: 0 };

const keys = new WeakMap<ServerConfig, string>();

/** A text that is the same for entries that one connection can serve. */
export function keyOf(server: ServerConfig): string {
  let key = keys.get(server);
  if (key === undefined) {
    // Agents that share a confined server are served together, and before each call it is kept from all of their files.
    const sandbox = server.kind === "stdio" && server.sandbox && { ...server.sandbox, ownFiles: 0 };
    const inherits = server.kind === "agent" && !/\.(?:ya?ml|jsonc?)$/i.test(server.file);
    const parent = inherits && server.parent && modelsOf(server.parent);
    keys.set(server, (key = shortHash(canonicalJson({ ...server, ...OWN_TO_AN_AGENT, sandbox, parent }))));
  }
  return key;
}

/** What another product's agent may take from its parent. */
const modelsOf = ({ models, defaultModel, fallback, fallbackOn, retries, loadedWith }: AgentConfig) => [
  models.map((model) => ({ ...model, prompt: 0, codeMode: 0 })),
  { defaultModel, fallback, fallbackOn, retries, model: loadedWith.model },
];
