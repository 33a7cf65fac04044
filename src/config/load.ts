import { existsSync } from "node:fs";
import { addSecretsFrom } from "../base/credentials.ts";
import { resolvePath } from "../base/paths.ts";
import type { Env } from "../base/secrets.ts";
import { type Base, resolveBase } from "./extends/base.ts";
import { configOfImported } from "./extends/imported-config.ts";
import { envOf, type Layer, layersOfBase, openLayer, withBases } from "./extends/layers.ts";
import { type Origin, serversWithOrigin, takeOrigin } from "./extends/parent-process.ts";
import type { ImportedAgent } from "./formats/imported.ts";
import { readImported } from "./formats/read.ts";
import { parseLayers, resolveConfig } from "./resolve.ts";
import { withModel } from "./sections/model-choice.ts";
import { checkRefs, resolveModels } from "./sections/models.ts";
import type { AgentConfig, LoadOptions } from "./types.ts";

export type { LoadOptions };

interface FileOptions extends Pick<LoadOptions, "name" | "text"> {
  /** What `readImported` gave, if the caller has read the file already. */
  imported?: ImportedAgent;
}

/** Reads an agent's file, and every file that it names. Throws one error that lists all mistakes. */
export const loadConfig = (path: string, env: Env = process.env, options: LoadOptions = {}): AgentConfig =>
  configLoader(env, options)(path, options);

/**
 * Loads many files with the same options, and reads their base only once. Other products' agents from one loader share
 * the base's `ServerConfig` objects. It never sees an edit of the base or of a `.env`, so make a new one to reload.
 */
export function configLoader(
  outerEnv: Env,
  { extends: given, model, parent }: Omit<LoadOptions, keyof FileOptions> = {},
): (path: string, options?: FileOptions) => AgentConfig {
  const { env, origin } = takeOrigin(outerEnv);
  const baseFile = given === undefined ? undefined : resolvePath(process.cwd(), given);
  let layers: Layer[] | undefined;
  let base: Base | undefined;
  const baseLayers = () => (layers ??= baseFile ? layersOfBase(baseFile, env) : []);

  const newBase = () =>
    resolveBase(baseLayers(), env, { model, parent: parent ?? (origin && loadOrigin(origin, env)) });

  return (path, { name, text, imported: read } = {}) => {
    const file = resolvePath(process.cwd(), path);
    const imported = read ?? readImported(file, text);
    const loaded = imported
      ? configOfImported(file, imported, (base ??= newBase()))
      : configOfLayers([...baseLayers(), ...withBases(openLayer(file, text), env)], env, model);
    const loadedWith = { extends: baseFile, model: imported ? base?.model : model, name };
    const config = { ...loaded, name: name ?? loaded.name, loadedWith };
    return Object.freeze({ ...config, servers: serversWithOrigin(config) });
  };
}

function loadOrigin({ file, parent, ...loadedWith }: Origin, env: Env): AgentConfig {
  // `agent code` runs with no file, on a base alone.
  const text = existsSync(file) ? undefined : "{}";
  return loadConfig(file, env, { ...loadedWith, text, parent: parent && loadOrigin(parent, env) });
}

function configOfLayers(layers: Layer[], outerEnv: Env, model: string | undefined): AgentConfig {
  const env = envOf(layers, outerEnv);
  addSecretsFrom(env);
  const parsed = parseLayers(layers, env);
  const { settings, refs, context } = parsed;
  const models = resolveModels(settings, refs, context);
  checkRefs(settings, refs, context);
  // The model may be one that a mistake has dropped, and then the mistake is the thing to report.
  const isChosen = model !== undefined && !context.source.hasMistakeIn([]);
  return resolveConfig(parsed, isChosen ? withModel(models, model, context.source.file) : models);
}
