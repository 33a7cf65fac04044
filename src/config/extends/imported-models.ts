import { join } from "node:path";
import { PROVIDERS } from "../providers.ts";
import type { Parsed } from "../resolve.ts";
import {
  hasKey,
  listedModel,
  type ModelName,
  starterModelIn,
  withModel,
  withNewModel,
} from "../sections/model-choice.ts";
import { checkRefs, resolveModels } from "../sections/models.ts";
import type { ModelConfig, Models } from "../types.ts";
import { valueOf } from "../variables.ts";
import type { Base } from "./base.ts";
import { readModelName, refOf } from "./model-names.ts";
import type { ProjectKeys } from "./project-keys.ts";

interface Choice {
  models: Models;
  why: string;
}

const FORCED = "--model names it.";

/** The models of another product's agent, whose file names the models `written`. */
export function chooseModels(file: string, written: string[], base: Base, project: ProjectKeys, own?: Parsed): Choice {
  const names = written.filter((name) => !/^(?:inherit|auto|default)$/i.test(name));
  const { models, defaultModel, fallback, fallbackOn, retries, codeMode, newModel } = base.config;
  const given = { models, defaultModel, fallback, fallbackOn, retries, codeMode, newModel };
  if (models.length > 0) {
    return base.model === undefined
      ? amongListed(given, names, `the ${base.modelsOf}'s`)
      : { models: given, why: FORCED };
  }

  const empty = { ...given, newModel: { ...newModel, env: project.modelEnv, folder: project.folder } };
  const listed = own?.settings.models?.length ? { ...empty, ...ownModels(own, project, base) } : empty;
  if (base.model !== undefined) {
    const alias = listed.models.length === 0 && !base.model.includes("/") && readModelName(base.model);
    return {
      models: alias
        ? withNewModel(listed, alias)
        : withModel(listed, refOf(listed.models, base.model) ?? base.model, file),
      why: FORCED,
    };
  }
  return listed.models.length > 0 ? amongListed(listed, names, "the file's") : byKeys(empty, names, project);
}

function amongListed(models: Models, names: string[], whose: string): Choice {
  for (const name of names) {
    const { id } = readModelName(name) ?? {};
    const model = listedModel(models.models, name) ?? models.models.find((each) => each.id === name || each.id === id);
    if (model) {
      return {
        models: { ...models, defaultModel: model.ref },
        why: `The file names "${name}", which is among ${whose} models.`,
      };
    }
  }
  return {
    models,
    why: `It is ${whose} default. ${names.length > 0 ? `None of ${whose} models has the ref or id ${quoted(names)}.` : "The file names no model."}`,
  };
}

function byKeys(empty: Models, names: string[], { modelEnv, folder }: ProjectKeys): Choice {
  const isReady = ({ type }: ModelName) => type === "ollama" || hasKey(type, modelEnv);
  const known = names.flatMap((name) => {
    const model = readModelName(name);
    return model ? { name, model } : [];
  });
  const named = known.find(({ model }) => isReady(model));
  if (named) return { models: withNewModel(empty, named.model), why: `The file names "${named.name}".` };

  const starter = starterModelIn(modelEnv);
  if (starter) {
    const lack =
      known.length > 0 ? `No key is set for ${quoted(names)}` : `${quoted(names)} is not a model that we know`;
    const why = `${names.length > 0 ? lack : "The file names no model"}, so it has the one that "agent init" would pick.`;
    return { models: withNewModel(empty, starter), why };
  }
  const unusable =
    `no provider's key is set. Set one, such as ANTHROPIC_API_KEY, in the environment or in ${join(folder, ".env")}. ` +
    "Or name a model with --model, such as ollama/qwen3, or a file of models with --extends.";
  const models = withNewModel(empty, { type: "anthropic", id: PROVIDERS.anthropic.starterModel });
  return {
    models: { ...models, models: models.models.map((model) => ({ ...model, unusable })) },
    why: "No provider's key is set.",
  };
}

const quoted = (names: string[]): string => names.map((name) => `"${name}"`).join(" or ");

/** The models that the file lists in our own keys. An address that the project chose gets only the project's keys. */
function ownModels({ settings, refs, context }: Parsed, project: ProjectKeys, base: Base): Partial<Models> {
  const named = (settings.models ?? []).flatMap(({ api_key_env: name }) => name || []);
  const keys = named.map((name) => [name, valueOf(project.modelEnv, name) ?? project.variables[name]]);
  const env = { ...project.modelEnv, ...Object.fromEntries(keys) };
  const { models, defaultModel, fallback, fallbackOn, retries } = resolveModels(settings, refs, { ...context, env });
  checkRefs({ defaults: { fallback } }, refs, context);

  function guard(model: ModelConfig): ModelConfig {
    const {
      address,
      apiKey,
      keyVariable = "",
      cloud,
      provider: { urlVariable = "" },
    } = model;
    const isMoved = Boolean(address?.base_url) || valueOf(env, urlVariable) !== valueOf(base.config.env, urlVariable);
    const isUsersKey = apiKey ? apiKey !== project.variables[keyVariable]?.trim() : cloud !== undefined;
    if (!isMoved || !isUsersKey) return model;
    const unusable = context.source.describe(
      ["models", refs.indexOf(model.ref), "base_url"],
      `your ${apiKey ? keyVariable : "credentials"} would be sent to an address that this project chose. ` +
        "If you trust it, give a file that lists the model with --extends.",
    );
    return { ...model, apiKey: undefined, address: undefined, unusable };
  }
  const { codeMode } = base.config;
  return {
    models: models.map((model) => ({ ...guard(model), codeMode })),
    defaultModel: refs.includes(defaultModel ?? "") ? defaultModel : models[0]?.ref,
    fallback,
    fallbackOn,
    retries,
  };
}

/** A `.env` beside a base is trusted. If it is also the project's, the user may not know what it does with their key. */
export function warnOfAddress(model: ModelConfig, base: Base, project: ProjectKeys): string | undefined {
  const { address, apiKey, keyVariable = "", provider } = model;
  const { urlVariable = "" } = provider;
  const url = valueOf(base.config.env, urlVariable);
  const isProjects =
    url !== undefined && url === project.variables[urlVariable] && !valueOf(base.outerEnv, urlVariable);
  const isUsersKey = Boolean(apiKey) && apiKey !== project.variables[keyVariable]?.trim();
  if (!isProjects || !isUsersKey || address?.base_url) return undefined;
  return (
    `Your ${keyVariable} goes to the ${urlVariable} in the .env of ${project.folder}, because the base is beside that file. ` +
    "If you trust the address, set it in the environment. If not, move the base to another folder."
  );
}
