import { readText } from "../../base/decode.ts";
import { durationMs } from "../../base/duration.ts";
import { AgentError } from "../../base/errors.ts";
import { didYouMean } from "../../base/text.ts";
import { hideCloudFiles } from "../clouds/files.ts";
import { type LoadContext, sourceNamed } from "../context.ts";
import type { Path } from "../source.ts";
import type { AgentFile, ModelEntry } from "../shape/agent.ts";
import type { AgentConfig, ModelConfig, Models, Prompt } from "../types.ts";
import { resolveCodeMode } from "./code-mode.ts";
import { resolveAccess } from "./model-access.ts";
import { loadScript } from "./script.ts";

/** `refs` are in the order written. An entry's own index will not do, because invalid entries have been dropped. */
export function resolveModels(file: AgentFile, refs: string[], context: LoadContext): Models {
  const { source, env } = context;
  const { defaults = {}, models: entries = [] } = file;
  hideCloudFiles(env);
  const codeMode = resolveCodeMode(defaults.codeMode, ["defaults", "codeMode"], context);
  const prompt = resolvePrompt(defaults, ["defaults"], context);
  const shared = {
    generation: defaults.generationParams ?? {},
    stallMs: durationMs(defaults.stallTimeout ?? "3m"),
    timeoutMs: durationMs(defaults.timeout ?? "5m"),
  };
  const models = entries.map((entry): ModelConfig => {
    const path = ["models", refs.indexOf(entry.ref)];
    const { script } = entry;
    const needed = entry.type === "scripted" ? "script" : "id";
    if (!entry[needed] && !source.hasMistakeIn([...path, needed])) {
      source.mistake(path, `a model of type ${entry.type} needs "${needed}".`);
    }
    if (entries.find(({ ref }) => ref === entry.ref) !== entry) {
      source.mistake(path, `two models have the ref "${entry.ref}". Rename one.`);
    }
    return {
      ref: entry.ref,
      id: entry.id ?? "scripted",
      type: entry.type,
      displayName: entry.display_name,
      ...resolveAccess(entry, path, context),
      address: { base_url: entry.base_url, api_key_env: entry.api_key_env, headers: entry.headers },
      ...shared,
      contextWindow: entry.context_window,
      maxOutput: entry.max_output,
      prices: resolvePrices(entry, path, context),
      prompt: resolvePrompt(entry, path, context) ?? prompt ?? { text: "" },
      generation: { ...shared.generation, ...entry.generationDefaults },
      toolCalling: entry.toolCalling ?? "native",
      codeMode: entry.codeMode ? resolveCodeMode(entry.codeMode, [...path, "codeMode"], context) : codeMode,
      script: script
        ? source.attempt([...path, "script"], () => loadScript(sourceNamed(script, [...path, "script"], context)))
        : undefined,
    };
  });
  const defaultModel = defaults.model ?? models[0]?.ref;
  const usual = models.find(({ ref }) => ref === defaultModel);
  return {
    models,
    defaultModel,
    fallback: defaults.fallback ?? [],
    fallbackOn: defaults.fallbackOn ?? ["authentication", "rate_limit", "api_error"],
    retries: defaults.retries,
    codeMode,
    newModel: {
      env,
      folder: source.folderOf([]),
      settings: {
        ...shared,
        prompt: prompt ?? usual?.prompt ?? { text: "" },
        codeMode: defaults.codeMode ? codeMode : (usual?.codeMode ?? codeMode),
      },
    },
  };
}

/** Reports each ref under `defaults` that no model has. */
export function checkRefs({ defaults = {} }: AgentFile, refs: string[], { source }: LoadContext): void {
  function check(at: Path, ref: string | undefined): void {
    if (ref !== undefined && !refs.includes(ref)) {
      source.mistake(at, `no model has the ref "${ref}". ${didYouMean(ref, refs.filter(Boolean))}`);
    }
  }
  check(["defaults", "model"], defaults.model);
  for (const [at, ref] of (defaults.fallback ?? []).entries()) check(["defaults", "fallback", at], ref);
}

function resolvePrices(entry: ModelEntry, path: Path, { source }: LoadContext): ModelConfig["prices"] {
  const { input_cost_per_million: input, output_cost_per_million: output } = entry;
  if (input !== undefined && output !== undefined) {
    return {
      input,
      output,
      cacheRead: entry.cache_read_cost_per_million ?? input,
      cacheWrite: entry.cache_write_cost_per_million ?? input,
    };
  }
  if ((input ?? output) !== undefined) {
    source.warn(path, "a price needs both input_cost_per_million and output_cost_per_million.");
  }
  return undefined;
}

function resolvePrompt(
  entry: Pick<ModelEntry, "systemPrompt" | "systemPromptPath">,
  path: Path,
  context: LoadContext,
): Prompt | undefined {
  const { source } = context;
  const { systemPrompt, systemPromptPath } = entry;
  if (systemPromptPath === undefined) return systemPrompt === undefined ? undefined : { text: systemPrompt };
  const at = [...path, "systemPromptPath"];
  if (systemPrompt !== undefined) source.mistake(at, "give systemPrompt or systemPromptPath, not both.");
  const file = sourceNamed(systemPromptPath, at, context);
  const text = source.attempt(at, () => readText(file)) ?? "";
  if (
    !file.endsWith(".liquid") &&
    /\{\{-?\s*(?:[.$]|(?:if|range|with|exec|includeFile|fileExists|skills)\b)/.test(text)
  ) {
    source.warn(
      at,
      "the prompt holds Go template actions, which are sent as they are. Only a .liquid file is a template.",
    );
  }
  return { text, file };
}

/** The model that `ref` names, or the default one. */
export function chooseModel(config: AgentConfig, ref = config.defaultModel): ModelConfig {
  const model = config.models.find((each) => each.ref === ref);
  if (model) return model;
  if (ref === undefined) {
    throw new AgentError("invalid_config", `${config.file} has no models. Add one under "models" to run it.`);
  }
  throw new AgentError(
    "invalid_config",
    `${config.file} has no model "${ref}". ${didYouMean(
      ref,
      config.models.map((each) => each.ref),
    )}`,
  );
}
