import { dirname, join } from "node:path";
import { durationMs } from "../base/duration.ts";
import { listOr, objectOr } from "../base/json.ts";
import type { Env } from "../base/secrets.ts";
import { didYouMean } from "../base/text.ts";
import type { LoadContext } from "./context.ts";
import { warnOfCpe } from "./cpe.ts";
import type { Layer } from "./extends/layers.ts";
import { MergedSource } from "./extends/merge.ts";
import { parseShape } from "./parse.ts";
import { resolveHttp } from "./sections/http.ts";
import { resolveServers, withoutSecrets } from "./sections/servers.ts";
import { resolveSubagent } from "./sections/subagent.ts";
import { resolveWorkspace } from "./sections/workspace.ts";
import { type AgentFile, agentFile } from "./shape/agent.ts";
import { resolveSkills } from "./skills/listed.ts";
import { type Path, type Source, startsWith } from "./source.ts";
import type { AgentConfig, Limits, Models } from "./types.ts";
import { expandVariables, type Unset, unsetMessage } from "./variables.ts";

/** Settings whose shape has been checked, and whose variables are expanded. */
export interface Parsed {
  settings: AgentFile;
  /** The models' refs in the order written, with those of invalid entries. */
  refs: string[];
  context: LoadContext;
}

/** Merges the layers, of which there is at least one. `explainUnset` gives the message for a variable that is not set. */
export function parseLayers(layers: Layer[], env: Env, explainUnset = unsetMessage): Parsed {
  const source = new MergedSource(layers.slice(0, -1), layers.at(-1) as Layer);
  const files = layers.toReversed().map((layer) => layer.source.file);
  const settingsFiles = [...new Set([...files, ...files.map((file) => join(dirname(file), ".env"))])];
  const { value, unset } = expandVariables(source.value, env);
  const removed = layers
    .flatMap((layer) => serverNamesIn(layer.value))
    .filter((name) => !serverNamesIn(value).includes(name));
  const isRemoved = (tool: string) => removed.some((name) => `${tool}.`.startsWith(`${name}.`));
  const context: LoadContext = {
    source,
    env,
    settingsFiles,
    sources: new Set(settingsFiles),
    followHost: layers.flatMap(({ followHost = [] }) => followHost),
    hostApprove: layers.flatMap(({ hostApprove = [] }) => hostApprove).filter((entry) => !isRemoved(entry)),
    unsetIn: reportUnset(unset, source, explainUnset),
  };
  const refs = listOr(objectOr(value).models).map((model) => String(objectOr(model).ref ?? ""));
  if (layers.length > 1) checkOverrides(value, refs, source);
  return { settings: parseShape(agentFile, value, source) ?? {}, refs, context };
}

/** A model with no `type` is meant to change one of the base's, so it is the ref that is wrong. */
function checkOverrides(value: unknown, refs: string[], source: Source): void {
  const models = listOr(objectOr(value).models).map(objectOr);
  const whole = refs.filter((_ref, at) => models[at]?.type !== undefined);
  for (const [at, ref] of refs.entries()) {
    if (!ref || whole.includes(ref) || whole.length === 0) continue;
    source.mistake(
      ["models", at, "type"],
      `is required, because no base has a model "${ref}". ${didYouMean(ref, whole)}`,
    );
  }
}

const serverNamesIn = (value: unknown): string[] => Object.keys(objectOr(objectOr(value).mcpServers));

/**
 * Reports unset variables as mistakes, except in a server's entry or a model's id, URL or headers. There the entry
 * fails only when it is used, and the returned function gives the message for that.
 */
function reportUnset(unset: Unset[], source: Source, explain: typeof unsetMessage): LoadContext["unsetIn"] {
  const messageOf = ({ path, name }: Unset) => explain(name, source.folderOf(path));
  for (const each of unset) {
    const { path, name } = each;
    const later =
      path[0] === "mcpServers" || (path[0] === "models" && ["id", "base_url", "headers"].includes(String(path[2])));
    if (!later) source.mistake(path, `${messageOf(each)} For the literal text, write $\${${name}}.`);
  }
  return (prefix: Path) => {
    const found = unset.find(({ path }) => startsWith(path, prefix));
    return found && source.describe(found.path, messageOf(found));
  };
}

/** Resolves all sections but the models, which may come from elsewhere. Throws one error that lists all mistakes. */
export function resolveConfig({ settings, context }: Parsed, models: Models): AgentConfig {
  const { source, env } = context;
  const { pool, journal, mcpServers = {} } = settings;
  const shareableEnv = withoutSecrets(env, models.models, Object.values(mcpServers));
  const config: AgentConfig = {
    file: source.file,
    loadedWith: {},
    writtenIn: { approve: source.fileOf(["approve"]), journal: source.fileOf(["journal", "enabled"]) },
    env,
    ...resolveSubagent(settings.subagent, context),
    ...models,
    pool: { maxOpen: pool?.maxOpen ?? 20, idleMs: durationMs(pool?.idleTimeout ?? "5m") },
    limits: { fanOut: 8, maxTurns: 50, ...limitsIn(settings) },
    journal: { enabled: journal?.enabled ?? true, retentionMs: durationMs(journal?.retention ?? "30d") },
    http: resolveHttp(settings.http, context),
    shareableEnv,
    skills: resolveSkills(settings.skills ?? [], context),
    ...resolveWorkspace(settings, resolveServers(mcpServers, shareableEnv, context), shareableEnv, context),
    approve: [settings.approve ?? [], context.hostApprove].flat(),
    toolFilters: [],
    sources: [...context.sources],
    warnings: source.warnings,
  };
  warnOfCpe(settings, config, source);
  source.throwMistakes();
  return config;
}

/** Where the user can raise a limit. Another product's file cannot raise what its base sets, and a script sets none. */
export function whereToRaise({ file, imported, loadedWith, roleFile }: AgentConfig, limit: string): string {
  if (roleFile?.limits.includes(limit)) return roleFile.path;
  if (!imported || imported.ownLimits.includes(limit)) return file;
  return loadedWith.extends ?? `a base for ${file}, given with --extends or with "extends" in its entry`;
}

/** Only the limits that are written. */
export function limitsIn({ limits: { timeout, ...counts } = {} }: AgentFile): Partial<Limits> {
  const limits = { ...counts, timeoutMs: timeout === undefined ? undefined : durationMs(timeout) };
  return Object.fromEntries(Object.entries(limits).filter(([, value]) => value !== undefined));
}
