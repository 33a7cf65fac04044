import { addSecretsFrom } from "../../base/credentials.ts";
import type { Env } from "../../base/secrets.ts";
import { SourceFile } from "../document.ts";
import { UNRESTRICTED } from "../formats/imported.ts";
import { parseLayers, resolveConfig } from "../resolve.ts";
import { listedModel, withModel } from "../sections/model-choice.ts";
import { checkRefs, resolveModels } from "../sections/models.ts";
import { withoutSecrets } from "../sections/servers.ts";
import { inputRootsOf } from "../sections/subagent.ts";
import type { AgentFile } from "../shape/agent.ts";
import type { AgentConfig, LoadOptions, ModelConfig, Models } from "../types.ts";
import { envOf, type Layer } from "./layers.ts";
import { refOf } from "./model-names.ts";
import type { ProjectKeys } from "./project-keys.ts";

/** What other products' agents start from. Each takes something away from `config`. */
export interface Base {
  config: AgentConfig;
  /** What its files say, without our defaults. */
  settings: AgentFile;
  /** The environment before the `.env` beside the base filled it in. */
  outerEnv: Env;
  /** The value of `--model`, here or above. If `config` has models, its default is already that one. */
  model?: string;
  parent?: AgentConfig;
  /** Whose models `config` has, for messages. */
  modelsOf: "base" | "parent";
  /** The `.env` files that have been read for its agents, by their folders. */
  projects: Map<string, ProjectKeys>;
}

/** With no layers, it gives the base of an agent that has none. */
export function resolveBase(layers: Layer[], outerEnv: Env, options: Pick<LoadOptions, "model" | "parent">): Base {
  const env = envOf(layers, outerEnv);
  addSecretsFrom(env);
  const parsed = parseLayers(layers.length > 0 ? layers : [{ source: new SourceFile("", "{}"), value: {} }], env);
  const { settings, refs, context } = parsed;
  if (layers.length === 0) context.sources.clear();
  let models = resolveModels(settings, refs, context);
  checkRefs(settings, refs, context);

  const { parent, model = parent?.loadedWith.model } = options;
  const inherited = models.models.length === 0 && parent && parent.models.length > 0 ? parent : undefined;
  if (inherited) models = withModelsOf(inherited, models, settings);
  // A `--model` from above may be a ref that only the parent has.
  const isFromAbove = options.model === undefined && model !== undefined && !listedModel(models.models, model);
  const parentsChoice = isFromAbove && parent?.models.find(({ ref }) => ref === parent.defaultModel);
  if (parentsChoice) {
    const others = models.models.filter(({ ref }) => ref !== parentsChoice.ref);
    models = { ...models, models: [...others, adopt(parentsChoice, models)], defaultModel: parentsChoice.ref };
  } else if (model !== undefined && models.models.length > 0 && !context.source.hasMistakeIn([])) {
    models = withModel(models, refOf(models.models, model) ?? model, inherited?.file ?? context.source.file);
  }

  const ceiling: AgentFile = {
    ...settings,
    subagent: undefined,
    workspace: { ...UNRESTRICTED.workspace, ...settings.workspace },
    approve: settings.approve ?? "writes",
  };
  const resolved = resolveConfig({ ...parsed, settings: ceiling }, models);
  const config = {
    ...resolved,
    inputRoots: inputRootsOf(settings.subagent, context),
    shareableEnv: withoutSecrets(resolved.shareableEnv, parent?.models ?? [], []),
  };
  return { config, settings, outerEnv, model, parent, modelsOf: inherited ? "parent" : "base", projects: new Map() };
}

/** A parent's model, without the parent's prompt and what the parent's programs may do. */
const adopt = (model: ModelConfig, { newModel: { settings } }: Models): ModelConfig => ({
  ...model,
  prompt: settings.prompt,
  codeMode: settings.codeMode,
  // A forced tool or a stop sequence is meant for the parent's own task.
  generation: { ...model.generation, toolChoice: undefined, stopSequences: undefined, ...settings.generation },
});

function withModelsOf(parent: AgentConfig, own: Models, { defaults }: AgentFile): Models {
  return {
    ...own,
    models: parent.models.map((model) => adopt(model, own)),
    defaultModel: parent.defaultModel,
    fallback: parent.fallback,
    fallbackOn: defaults?.fallbackOn ?? parent.fallbackOn,
    retries: own.retries ?? parent.retries,
  };
}
