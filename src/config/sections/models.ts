import { readText } from "../../base/decode.ts";
import { durationMs } from "../../base/duration.ts";
import { AgentError } from "../../base/errors.ts";
import { resolvePath } from "../../base/paths.ts";
import { didYouMean } from "../../base/text.ts";
import { hideCloudFiles } from "../clouds/files.ts";
import type { LoadContext } from "../context.ts";
import type { Path } from "../document.ts";
import type { AgentFile, ModelEntry } from "../shape/agent.ts";
import type { AgentConfig, CodeModeConfig, ModelConfig, Prompt } from "../types.ts";
import { resolveCodeMode } from "./code-mode.ts";
import { resolveAccess } from "./model-access.ts";
import { loadScript } from "./script.ts";

/** `pathOf` gives an entry's place in the file. Its index will not do, because invalid entries have been dropped. */
export function resolveModels(
  file: AgentFile,
  codeMode: CodeModeConfig,
  pathOf: (entry: ModelEntry) => Path,
  context: LoadContext,
): ModelConfig[] {
  const { source, folder } = context;
  const { defaults = {}, models = [] } = file;
  hideCloudFiles(context.env);
  const defaultPrompt = resolvePrompt(defaults, ["defaults"], context) ?? { text: "" };
  return models.map((entry) => {
    const path = pathOf(entry);
    const { script } = entry;
    const needed = entry.type === "scripted" ? "script" : "id";
    if (!entry[needed] && !source.hasMistakeIn([...path, needed])) {
      source.mistake(path, `a model of type ${entry.type} needs "${needed}".`);
    }
    if (models.find(({ ref }) => ref === entry.ref) !== entry) {
      source.mistake(path, `two models have the ref "${entry.ref}". Rename one.`);
    }
    return {
      ref: entry.ref,
      id: entry.id ?? "scripted",
      type: entry.type,
      displayName: entry.display_name,
      ...resolveAccess(entry, path, context),
      contextWindow: entry.context_window,
      maxOutput: entry.max_output,
      prices: resolvePrices(entry, path, context),
      prompt: resolvePrompt(entry, path, context) ?? defaultPrompt,
      generation: { ...defaults.generationParams, ...entry.generationDefaults },
      toolCalling: entry.toolCalling ?? "native",
      stallMs: durationMs(defaults.stallTimeout ?? "3m"),
      timeoutMs: durationMs(defaults.timeout ?? "5m"),
      codeMode: entry.codeMode ? resolveCodeMode(entry.codeMode, [...path, "codeMode"], context) : codeMode,
      script: script ? source.attempt([...path, "script"], () => loadScript(resolvePath(folder, script))) : undefined,
    };
  });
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
  { source, folder }: LoadContext,
): Prompt | undefined {
  const { systemPrompt, systemPromptPath } = entry;
  if (systemPromptPath === undefined) return systemPrompt === undefined ? undefined : { text: systemPrompt };
  const at = [...path, "systemPromptPath"];
  if (systemPrompt !== undefined) source.mistake(at, "give systemPrompt or systemPromptPath, not both.");
  const file = resolvePath(folder, systemPromptPath);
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
