import { basename, dirname } from "node:path";
import { addSecretsFrom } from "../base/credentials.ts";
import { durationMs } from "../base/duration.ts";
import { isObject, listOr, objectOr } from "../base/json.ts";
import { resolvePath } from "../base/paths.ts";
import type { Env } from "../base/secrets.ts";
import { didYouMean } from "../base/text.ts";
import type { LoadContext } from "./context.ts";
import { warnOfCpe } from "./cpe.ts";
import type { Path, SourceFile } from "./document.ts";
import { openSource } from "./hosts/as-config.ts";
import { parseShape } from "./parse.ts";
import { resolveCodeMode } from "./sections/code-mode.ts";
import { resolveHttp } from "./sections/http.ts";
import { resolveModels } from "./sections/models.ts";
import { resolveSchema } from "./sections/schemas.ts";
import { resolveServers, withoutSecrets } from "./sections/servers.ts";
import { resolveWorkspace } from "./sections/workspace.ts";
import { type AgentFile, agentFile } from "./shape/agent.ts";
import type { AgentConfig, LoadedWith } from "./types.ts";
import { expandVariables, type Unset, unsetMessage, withDotEnv } from "./variables.ts";

export interface LoadOptions extends LoadedWith {
  /** Read in place of the file. */
  text?: string;
  /** The agent that lists this one. Another product's agent takes its models, unless it has a base. */
  parent?: AgentConfig;
}

/** Reads an agent's file, and every file that it names. Throws one error that lists all mistakes. */
export function loadConfig(path: string, outerEnv: Env = process.env, options: LoadOptions = {}): AgentConfig {
  const { text, parent: _parent, ...loadedWith } = options;
  const file = resolvePath(process.cwd(), path);
  const folder = dirname(file);
  const { source, ofHost, followHost } = openSource(file, text);
  const env = withDotEnv(outerEnv, folder);
  addSecretsFrom(env);

  const { value, unset } = expandVariables(ofHost ?? withoutAnchors(source.value), env);
  const context: LoadContext = { source, folder, env, followHost, unsetIn: reportUnset(unset, source, folder) };
  const refs = listOr(objectOr(value).models).map((model) => String(objectOr(model).ref ?? ""));
  const parsed = parseShape(agentFile, value, source) ?? {};

  const codeMode = resolveCodeMode(parsed.defaults?.codeMode, ["defaults", "codeMode"], context);
  const models = resolveModels(parsed, codeMode, (entry) => ["models", refs.indexOf(entry.ref)], context);
  const { defaults = {}, limits = {} } = parsed;
  const checkRef = (at: Path, ref: string | undefined) => {
    if (ref !== undefined && !refs.includes(ref)) {
      source.mistake(at, `no model has the ref "${ref}". ${didYouMean(ref, refs.filter(Boolean))}`);
    }
  };
  checkRef(["defaults", "model"], defaults.model);
  for (const [at, ref] of (defaults.fallback ?? []).entries()) checkRef(["defaults", "fallback", at], ref);

  const shareableEnv = withoutSecrets(env, models, Object.values(parsed.mcpServers ?? {}));
  const { timeout, ...counts } = limits;
  const config: AgentConfig = {
    file,
    loadedWith,
    env,
    ...resolveSubagent(parsed.subagent, context),
    models,
    defaultModel: defaults.model ?? models[0]?.ref,
    fallback: defaults.fallback ?? [],
    fallbackOn: defaults.fallbackOn ?? ["authentication", "rate_limit", "api_error"],
    retries: defaults.retries,
    codeMode,
    pool: { maxOpen: parsed.pool?.maxOpen ?? 20, idleMs: durationMs(parsed.pool?.idleTimeout ?? "5m") },
    limits: {
      ...counts,
      fanOut: limits.fanOut ?? 8,
      maxTurns: limits.maxTurns ?? 50,
      timeoutMs: timeout === undefined ? undefined : durationMs(timeout),
    },
    journal: { enabled: parsed.journal?.enabled ?? true, retentionMs: durationMs(parsed.journal?.retention ?? "30d") },
    http: resolveHttp(parsed.http, context),
    shareableEnv,
    ...resolveWorkspace(parsed, resolveServers(parsed.mcpServers ?? {}, shareableEnv, context), shareableEnv, context),
    approve: [parsed.approve ?? []].flat(),
    toolFilters: [],
    warnings: source.warnings,
  };
  warnOfCpe(parsed, config, source);
  source.throwMistakes();
  return Object.freeze(config);
}

/** The file's value without its `x-` keys, which hold YAML anchors. */
function withoutAnchors(value: unknown): unknown {
  return isObject(value) ? Object.fromEntries(Object.entries(value).filter(([key]) => !key.startsWith("x-"))) : value;
}

/**
 * Reports unset variables as mistakes, except in a server's entry or a model's id, URL or headers. There the entry
 * fails only when it is used, and the returned function gives the message for that.
 */
function reportUnset(unset: Unset[], source: SourceFile, folder: string): LoadContext["unsetIn"] {
  for (const { path, name } of unset) {
    const later =
      path[0] === "mcpServers" || (path[0] === "models" && ["id", "base_url", "headers"].includes(String(path[2])));
    if (!later) source.mistake(path, `${unsetMessage(name, folder)} For the literal text, write $\${${name}}.`);
  }
  return (prefix) => {
    const found = unset.find(({ path }) => prefix.every((step, at) => path[at] === step));
    return found && source.describe(found.path, unsetMessage(found.name, folder));
  };
}

function resolveSubagent(entry: AgentFile["subagent"], context: LoadContext) {
  const { source, folder } = context;
  const name = entry?.toolName ?? entry?.name;
  const description = entry?.toolDescription ?? entry?.description;
  const reported = (...keys: string[]) => keys.some((key) => source.hasMistakeIn(["subagent", key]));
  if (entry && !name && !reported("toolName", "name")) {
    source.mistake(["subagent"], 'needs "toolName", the name of the tool.');
  }
  if (entry && !description && !reported("toolDescription", "description")) {
    source.mistake(["subagent"], 'needs "toolDescription", which tells callers what the tool does.');
  }
  function schemaOf(key: "outputSchema" | "inputSchema") {
    const [inline, path] = [entry?.[key], entry?.[`${key}Path`]];
    const at = ["subagent", path === undefined ? key : `${key}Path`];
    if (inline && path) source.mistake(at, `give ${key} or ${key}Path, not both.`);
    return resolveSchema(path ?? inline, at, context);
  }
  return {
    name: name ?? basename(source.file).replace(/(?:\.agent)?\.\w+$/, ""),
    description,
    output: schemaOf("outputSchema"),
    input: schemaOf("inputSchema"),
    inputRoots: entry?.inputRoots?.map((root) => resolvePath(folder, root)),
    conversations: entry?.conversations ?? false,
    canGiveUp: entry?.canGiveUp ?? true,
  };
}
