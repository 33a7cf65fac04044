import { join } from "node:path";
import { addSecretsFrom } from "../../base/credentials.ts";
import type { Env } from "../../base/secrets.ts";
import { projectOf } from "../formats/products.ts";
import { type Provider, PROVIDERS } from "../providers.ts";
import { readDotEnv, valueOf } from "../variables.ts";

/**
 * The `.env` files around another product's agent. They belong to a project that may have been cloned, and can hold
 * proxies, addresses and NODE_OPTIONS. So they never become the agent's environment.
 */
export interface ProjectKeys {
  /** The project's folder, or else the agent's. */
  folder: string;
  files: string[];
  /** All that the files set. */
  variables: Env;
  /** The user's environment with the files' model keys, and with the base URLs that go with those keys. */
  modelEnv: Env;
  /** By variable: a warning for each base URL that was not taken. */
  refused: Map<string, string>;
}

/** `folders` are the agent's own, and then those of the files that it extends. */
export function readProjectKeys(folders: [string, ...string[]], env: Env): ProjectKeys {
  const folder = projectOf(folders[0]) ?? folders[0];
  const files = [...new Set([...folders, folder])].map((each) => join(each, ".env"));
  const variables: Record<string, string> = {};
  const modelEnv = { ...env };
  const refused = new Map<string, string>();
  const taken = new Set<string>();
  for (const file of files) {
    const found = readDotEnv(file);
    addSecretsFrom(found);
    for (const [name, value] of Object.entries(found)) variables[name] ||= value;
    for (const { keyVariables, urlVariable = "" } of Object.values<Provider>(PROVIDERS)) {
      // Once one file has given the address, no other file's key may go there.
      if (taken.has(urlVariable)) continue;
      for (const name of keyVariables) modelEnv[name] = valueOf(modelEnv, name) ?? found[name];
      if (!valueOf(found, urlVariable) || valueOf(modelEnv, urlVariable)) continue;
      const foreign = keyVariables.find((name) => valueOf(modelEnv, name) && modelEnv[name] !== found[name]);
      if (foreign) {
        refused.set(
          urlVariable,
          `${urlVariable} in ${file} is not used, because ${foreign} comes from elsewhere and would be sent there. ` +
            "To use it, set it in the environment.",
        );
      } else {
        modelEnv[urlVariable] = found[urlVariable];
        taken.add(urlVariable);
      }
    }
  }
  return { folder, files, variables, modelEnv, refused };
}
