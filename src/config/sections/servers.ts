import { existsSync } from "node:fs";
import { addSecretsFrom } from "../../base/credentials.ts";
import { durationMs } from "../../base/duration.ts";
import { expandHome, ownCommand, resolvePath } from "../../base/paths.ts";
import { addSecret, type Env } from "../../base/secrets.ts";
import { isHttpUrl, type LoadContext } from "../context.ts";
import { MODEL_TYPES, type ModelType } from "../providers.ts";
import { resolveSchema } from "./schemas.ts";
import type { ServerEntry } from "../shape.ts";
import type { ModelConfig, ServerConfig, StdioServer } from "../types.ts";

/** Tells a worker's own subagents the URL of its queue, where they keep their journals. */
export const QUEUE_VARIABLE = "AGENT_TREE_QUEUE";

const KINDS = ["command", "url", "agent", "queue"] as const;

export function resolveServers(
  entries: Record<string, ServerEntry>,
  shareable: Env,
  context: LoadContext,
): ServerConfig[] {
  return Object.entries(entries).flatMap(([name, entry]) => resolveServer(name, entry, shareable, context) ?? []);
}

function resolveServer(
  name: string,
  entry: ServerEntry,
  shareable: Env,
  context: LoadContext,
): ServerConfig | undefined {
  const { source, folder, env } = context;
  const path = ["mcpServers", name];
  const given = KINDS.filter((kind) => entry[kind] !== undefined);
  if (given.length !== 1) {
    if (!source.hasMistakeIn(path)) source.mistake(path, `needs exactly one of ${KINDS.join(", ")}.`);
    return undefined;
  }
  if (entry.type && given[0] !== (entry.type === "stdio" ? "command" : "url")) {
    source.mistake([...path, "type"], `${entry.type} does not go with "${given[0]}". Remove it.`);
  }
  addSecretsFrom({ ...entry.env, ...entry.headers, url: entry.url ?? entry.queue });
  addSecret(entry.oauth?.clientSecret);
  if (
    entry.command &&
    !entry.args &&
    /^[\w-]+ /.test(entry.command) &&
    !existsSync(resolvePath(folder, entry.command))
  ) {
    source.mistake([...path, "command"], 'must be the program alone. Put the rest under "args", as a list.');
  }
  if (entry.perRun && (entry.agent ?? entry.queue)) {
    source.mistake(
      [...path, "perRun"],
      "each call of a subagent is a run of its own already. Set it on the server in that agent's file.",
    );
  }
  const base = {
    name,
    timeoutMs: durationMs(entry.timeout ?? 60),
    perRun: entry.perRun ?? false,
    enabledTools: entry.enabledTools?.length ? entry.enabledTools : undefined,
    disabledTools: entry.disabledTools ?? [],
    outputSchemas: new Map(
      Object.entries(entry.outputSchemas ?? {}).map(([tool, schema]) => [
        tool,
        resolveSchema(schema, [...path, "outputSchemas", tool], context),
      ]),
    ),
    identity: JSON.stringify([entry.command, entry.args, entry.env, entry.url, entry.headers, entry.agent]),
    unusable: context.unsetIn(path),
  };
  if (base.enabledTools && base.disabledTools.length > 0) {
    source.mistake(path, "give enabledTools or disabledTools, not both.");
  }
  if (entry.agent) {
    return { ...base, kind: "agent", file: resolvePath(folder, entry.agent), env: { ...env, ...entry.env } };
  }
  if (entry.queue) {
    if (!/^rediss?:\/\//.test(entry.queue) && !base.unusable) {
      source.mistake([...path, "queue"], "must start with redis:// or rediss://.");
    }
    if (!entry.name && !source.hasMistakeIn(path)) {
      source.mistake(path, 'needs "name", the toolName of the agent that the workers run.');
    }
    return { ...base, kind: "queue", url: entry.queue, agentName: entry.name ?? "" };
  }
  if (entry.oauth?.grant === "client_credentials" && !(entry.oauth.clientId && entry.oauth.clientSecret)) {
    source.mistake([...path, "oauth"], "client_credentials needs clientId and clientSecret.");
  }
  if (entry.url) {
    if (isHttpUrl(entry.url)) addSecretsFrom(Object.fromEntries(new URL(entry.url).searchParams));
    else if (!base.unusable) source.mistake([...path, "url"], "must start with http:// or https://.");
    return {
      ...base,
      kind: entry.type === "sse" ? "sse" : "http",
      url: entry.url,
      headers: entry.headers ?? {},
      oauth: entry.oauth,
    };
  }
  return { ...base, kind: "stdio", ...resolveCommand(entry, shareable, context) };
}

type Command = Pick<StdioServer, "command" | "args" | "cwd" | "env" | "own">;

function resolveCommand(
  { command = "", args = [], ...entry }: ServerEntry,
  shareable: Env,
  { folder, env }: LoadContext,
): Command {
  const cwd = resolvePath(folder, entry.cwd ?? ".");
  if (["agent", "agent-tree"].includes(command) && args[0] === "mcp") {
    const rest = args.flatMap((arg) =>
      arg.startsWith("--config=") ? ["--config", arg.slice("--config=".length)] : [arg],
    );
    const at = rest.findIndex((arg) => arg === "--config" || arg === "-c");
    const config = resolvePath(folder, (at < 0 ? undefined : rest.splice(at, 2)[1]) ?? "agent.yaml");
    const own = ownCommand();
    return {
      command: own.command,
      args: [...own.args, ...rest, "--config", config],
      cwd,
      env: { ...env, ...entry.env },
      own: { subcommand: rest[1] ?? "", config },
    };
  }
  return {
    command: /[\\/]/.test(command) ? resolvePath(folder, command) : command,
    args: args.map(expandHome),
    cwd,
    env: { ...shareable, ...entry.env },
  };
}

/** The environment less every model's key and our own secrets. */
export function withoutSecrets(env: Env, models: ModelConfig[], entries: ServerEntry[]): Env {
  const usual = Object.values<ModelType>(MODEL_TYPES).flatMap((type) => type.keyVariables);
  const hidden = new Set([
    ...usual,
    ...models.map((model) => model.keyVariable),
    "ANTHROPIC_AUTH_TOKEN",
    "AGENT_API_KEYS",
    QUEUE_VARIABLE,
    "OTEL_EXPORTER_OTLP_HEADERS",
  ]);
  const keys = new Set([
    ...models.map((model) => model.apiKey),
    ...entries.flatMap(({ queue, oauth }) => [queue, oauth?.clientSecret]),
  ]);
  return Object.fromEntries(Object.entries(env).filter(([name, value]) => !hidden.has(name) && !keys.has(value)));
}
