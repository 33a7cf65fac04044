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
  const dotEnvs = new Map<string, Env>();
  for (const { file, imported, newModel, models } of [configs].flat()) {
    // Another product's agent takes only its models' variables from its project's file.
    const folder = imported ? newModel.folder : dirname(file);
    const used = imported && models.flatMap(({ keyVariable, provider }) => [keyVariable, provider.urlVariable]);
    const dotEnv = dotEnvs.get(folder) ?? withDotEnv({}, folder);
    dotEnvs.set(folder, dotEnv);
    for (const [name, value] of Object.entries(dotEnv)) {
      if (!value || (valueOf(env, name) ?? value) === value || used?.includes(name) === false) continue;
      warn(
        `${name} in ${join(folder, ".env")} is ignored, because it has another value among ${origin}. ` +
          "Unset it before you start the host, or rename it in .env and use the new name in the agent's file " +
          "(as api_key_env: NAME, or ${NAME}).",
      );
    }
  }
}
