import { AgentError } from "../../base/errors.ts";
import type { Env } from "../../base/secrets.ts";
import { didYouMean, nearest } from "../../base/text.ts";
import { type Provider, PROVIDERS } from "../providers.ts";
import type { ModelEntry } from "../shape/agent.ts";
import type { ModelConfig, Models } from "../types.ts";
import { valueOf } from "../variables.ts";
import { resolveAccess } from "./model-access.ts";

export interface ModelName {
  type: ModelEntry["type"];
  id: string;
}

/** A scripted model needs a file of replies, so it cannot be named by its type. */
const TYPES = (Object.keys(PROVIDERS) as ModelName["type"][]).filter((type) => type !== "scripted");

export const hasKey = (type: ModelName["type"], env: Env): boolean =>
  PROVIDERS[type].keyVariables.some((name) => valueOf(env, name));

/** The model for someone who has named none: that of the first provider whose key is set. */
export function starterModelIn(env: Env): ModelName | undefined {
  return TYPES.flatMap((type) => {
    const { starterModel: id }: Provider = PROVIDERS[type];
    return id && hasKey(type, env) ? { type, id } : [];
  })[0];
}

/** Reads `TYPE/ID`. The id may hold more slashes. */
export function readTypeAndId(text: string): ModelName | undefined {
  const type = TYPES.find((each) => text.startsWith(`${each}/`));
  const id = text.slice(text.indexOf("/") + 1).trim();
  return type && id ? { type, id } : undefined;
}

/** The model that `name` names by its ref, its `TYPE/ID` or its id. */
export const listedModel = (models: ModelConfig[], name: string): ModelConfig | undefined =>
  models.find(({ ref }) => ref === name) ??
  models.find(({ type, id }) => `${type}/${id}` === name) ??
  // An OpenRouter id such as "openai/gpt-6" reads as a type and an id, and then it means those.
  (readTypeAndId(name) ? undefined : models.find(({ id }) => id === name));

/** Makes the model that `--model` names the default. One that `file` does not list is added. */
export function withModel<Config extends Models>(config: Config, name: string, file: string): Config {
  const listed = listedModel(config.models, name);
  if (listed) return { ...config, defaultModel: listed.ref };
  const named = readTypeAndId(name);
  if (named) return withNewModel(config, named);
  const [type = "", id] = name.split("/");
  const refs = config.models.map(({ ref }) => ref);
  const hint =
    id && !Object.hasOwn(PROVIDERS, type) && !nearest(name, refs)
      ? `Nor is "${type}" a type of model. ${didYouMean(type, TYPES)}`
      : `${refs.length > 0 ? `${didYouMean(name, refs)} ` : ""}Give any other as TYPE/ID, such as ollama/qwen3.`;
  throw new AgentError("invalid_config", `${file} has no model "${name}". ${hint}`);
}

/** Adds a model as the default. It takes the address and the key of a listed model of its type. */
export function withNewModel<Config extends Models>(config: Config, { type, id }: ModelName): Config {
  const { models, defaultModel, newModel } = config;
  const ref = `${type}/${id}`;
  const ofType = models.filter((model) => model.type === type);
  const sibling = ofType.find((model) => model.ref === defaultModel) ?? ofType[0];
  const address = sibling?.address;
  const lacksOnlyId = sibling?.id.includes("${") && !JSON.stringify(address ?? {}).includes("${");
  const access = resolveAccess({ ref, type, id, ...address }, [], {
    env: newModel.env,
    unsetIn: () => (lacksOnlyId ? undefined : sibling?.unusable),
    source: {
      folderOf: () => newModel.folder,
      mistake(path, text) {
        throw new AgentError("invalid_config", `The ${String(path.at(-1))} of the model ${ref}: ${text}`);
      },
    },
  });
  const model: ModelConfig = { ref, id, type, ...access, address, toolCalling: "native", ...newModel.settings };
  return { ...config, models: [...models, model], defaultModel: ref };
}
