import { dirname, join } from "node:path";
import type { Env } from "../../../base/secrets.ts";
import { warn } from "../../../base/warn.ts";
import type { AgentConfig } from "../../../config/types.ts";
import { valueOf, withDotEnv } from "../../../config/variables.ts";

/**
 * Warns of each variable that `.env` sets and `env` sets to something else. A host's own key or base URL would
 * otherwise take the agent's requests, unnoticed.
 */
export function warnOfShadowedVariables(
  configs: AgentConfig | AgentConfig[],
  env: Env = process.env,
  origin = "the variables that the host passed on",
): void {
  for (const folder of new Set([configs].flat().map(({ file }) => dirname(file)))) warnOfFolder(folder, env, origin);
}

function warnOfFolder(folder: string, env: Env, origin: string): void {
  for (const [name, value] of Object.entries(withDotEnv({}, folder))) {
    if (!value || (valueOf(env, name) ?? value) === value) continue;
    warn(
      `${name} in ${join(folder, ".env")} is ignored, because it has another value among ${origin}. ` +
        "Unset it before you start the host, or rename it in .env and use the new name in the agent's file " +
        "(as api_key_env: NAME, or ${NAME}).",
    );
  }
}
