import { existsSync } from "node:fs";
import { addSecretsFrom } from "../../base/credentials.ts";
import { durationMs } from "../../base/duration.ts";
import { expandHome, ownCommand, resolvePath } from "../../base/paths.ts";
import { addSecret, type Env } from "../../base/secrets.ts";
import { checkHosts, isHttpUrl, type LoadContext } from "../context.ts";
import type { Path } from "../source.ts";
import { type Provider, PROVIDERS } from "../providers.ts";
import type { ServerEntry } from "../shape/server.ts";
import type {
  InProcessServer,
  ModelConfig,
  QueuedServer,
  RemoteServer,
  ServerBase,
  ServerConfig,
  StdioServer,
} from "../types.ts";
import { resolveSchema } from "./schemas.ts";

/** Tells a worker's own subagents the URL of its queue, where they keep their journals. */
export const QUEUE_VARIABLE = "AGENT_TREE_QUEUE";

/** An entry under `mcpServers`, with what is needed to resolve it. */
interface EntryContext extends LoadContext {
  entry: ServerEntry;
  path: Path;
  /** The environment that another party's process may see. */
  shareable: Env;
}

/** The fields that differ from one kind of server to another. */
type OwnFields<Server = ServerConfig> = Server extends ServerConfig
  ? Omit<Server, keyof ServerBase> & Pick<Server, "identity">
  : never;

/** An entry has exactly one of these keys, which says what kind of server it is. */
const RESOLVERS = {
  command: resolveCommand,
  url: resolveRemote,
  agent: resolveAgent,
  queue: resolveQueue,
} satisfies { [Key in keyof ServerEntry]: (entry: EntryContext) => OwnFields };

const KIND_KEYS = Object.keys(RESOLVERS) as (keyof typeof RESOLVERS)[];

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
  const { source } = context;
  const path = ["mcpServers", name];
  const [key, another] = KIND_KEYS.filter((each) => entry[each] !== undefined);
  if (!key || another) {
    if (!source.hasMistakeIn(path)) source.mistake(path, `needs exactly one of ${KIND_KEYS.join(", ")}.`);
    return undefined;
  }
  if (entry.type && key !== (entry.type === "stdio" ? "command" : "url")) {
    source.mistake([...path, "type"], `${entry.type} does not go with "${key}". Remove it.`);
  }
  addSecretsFrom({ ...entry.env, ...entry.headers, url: entry.url ?? entry.queue });
  addSecret(entry.oauth?.clientSecret);
  if (
    entry.command &&
    !entry.args &&
    /^[\w-]+ /.test(entry.command) &&
    !existsSync(resolvePath(source.folderOf([...path, "command"]), entry.command))
  ) {
    source.mistake([...path, "command"], 'must be the program alone. Put the rest under "args", as a list.');
  }
  if (entry.perRun && (entry.agent ?? entry.queue)) {
    source.mistake(
      [...path, "perRun"],
      "each call of a subagent is a run of its own already. Set it on the server in that agent's file.",
    );
  }
  if (entry.extends && key !== "agent") {
    source.mistake(
      [...path, "extends"],
      'goes only with "agent". For "agent mcp serve", put --extends among the args.',
    );
  }
  if (entry.sandbox && key !== "command") {
    source.mistake([...path, "sandbox"], 'only a server that is started with "command" can be confined. Remove it.');
  }
  const base = {
    name,
    timeoutMs: durationMs(entry.timeout ?? 60),
    perRun: entry.perRun ?? false,
    optional: entry.optional ?? false,
    enabledTools: entry.enabledTools?.length ? entry.enabledTools : undefined,
    disabledTools: entry.disabledTools ?? [],
    outputSchemas: new Map(
      Object.entries(entry.outputSchemas ?? {}).map(([tool, schema]) => [
        tool,
        resolveSchema(schema, [...path, "outputSchemas", tool], context),
      ]),
    ),
    unusable: context.unsetIn(path),
  };
  if (base.enabledTools && base.disabledTools.length > 0) {
    source.mistake(path, "give enabledTools or disabledTools, not both.");
  }
  if (entry.oauth?.grant === "client_credentials" && !(entry.agent ?? entry.queue)) {
    const { clientId, clientSecret } = entry.oauth;
    if (!clientId || !clientSecret) {
      source.mistake([...path, "oauth"], "client_credentials needs clientId and clientSecret.");
    }
  }
  return { ...base, ...RESOLVERS[key]({ ...context, entry, path, shareable }) };
}

/** Covers only these keys. Another kind of server must make an identity from its own. */
const mcpIdentityOf = ({ command, args, env, url, headers, agent }: ServerEntry): string =>
  JSON.stringify([command, args, env, url, headers, agent]);

function resolveAgent({ entry, path, source, env }: EntryContext): OwnFields<InProcessServer> {
  const file = resolvePath(source.folderOf([...path, "agent"]), entry.agent ?? "");
  const base = entry.extends && resolvePath(source.folderOf([...path, "extends"]), entry.extends);
  return {
    kind: "agent",
    identity: mcpIdentityOf(entry) + (base ?? ""),
    file,
    options: { extends: base },
    env: { ...env, ...entry.env },
  };
}

function resolveQueue({
  entry: { queue: url = "", name },
  path,
  source,
  unsetIn,
}: EntryContext): OwnFields<QueuedServer> {
  if (!/^rediss?:\/\//.test(url) && !unsetIn(path)) {
    source.mistake([...path, "queue"], "must start with redis:// or rediss://.");
  }
  if (!name && !source.hasMistakeIn(path)) {
    source.mistake(path, 'needs "name", the toolName of the agent that the workers run.');
  }
  return { kind: "queue", identity: JSON.stringify([url, name]), url, agentName: name ?? "" };
}

function resolveRemote({ entry, path, source, unsetIn }: EntryContext): OwnFields<RemoteServer> {
  const { url = "", headers = {}, oauth } = entry;
  if (isHttpUrl(url)) addSecretsFrom(Object.fromEntries(new URL(url).searchParams));
  else if (!unsetIn(path)) source.mistake([...path, "url"], "must start with http:// or https://.");
  return { kind: entry.type === "sse" ? "sse" : "http", identity: mcpIdentityOf(entry), url, headers, oauth };
}

function resolveCommand({
  entry,
  path: entryPath,
  source,
  shareable,
  env,
  followHost,
  settingsFiles,
}: EntryContext): OwnFields<StdioServer> {
  const { command = "", args = [] } = entry;
  const locate = (given: string, ...keys: string[]) => resolvePath(source.folderOf([...entryPath, ...keys]), given);
  // Arguments are often paths, so a server starts beside the file that wrote them.
  const folder = locate(".", entry.args ? "args" : "command");
  const followsHost = !entry.sandbox && followHost?.includes(String(entryPath.at(-1)));
  const cwdChosenBy: StdioServer["cwdChosenBy"] = entry.cwd ? "entry" : followsHost ? "host" : undefined;
  const common = {
    kind: "stdio" as const,
    identity: mcpIdentityOf(entry),
    cwd: cwdChosenBy === "host" ? process.cwd() : entry.cwd ? locate(entry.cwd, "cwd") : folder,
    cwdChosenBy,
    sandbox: entry.sandbox && {
      write: (entry.sandbox.write ?? []).map((path) => locate(path, "sandbox", "write")),
      net: entry.sandbox.net ?? [],
      ownVariables: Object.keys(entry.env ?? {}),
      ownFiles: settingsFiles,
    },
  };
  checkHosts(entry.sandbox?.net ?? [], [...entryPath, "sandbox", "net"], source);
  if (["agent", "agent-tree"].includes(command) && args[0] === "mcp") {
    if (entry.sandbox) {
      source.mistake(
        [...entryPath, "sandbox"],
        "an agent needs its keys and its journals, so it cannot be confined. Limit it in its own file.",
      );
    }
    const rest = args.flatMap((arg) => /^(--(?:config|extends|model))=(.*)$/s.exec(arg)?.slice(1) ?? arg);
    const config = resolvePath(folder, takeFlag(rest, "--config", "-c") ?? "agent.yaml");
    const [given, model] = [takeFlag(rest, "--extends"), takeFlag(rest, "--model", "-m")];
    const base = given && resolvePath(folder, given);
    const own = ownCommand();
    return {
      ...common,
      command: own.command,
      args: [
        ...own.args,
        ...rest,
        ...(base ? ["--extends", base] : []),
        ...(model ? ["--model", model] : []),
        "--config",
        config,
      ],
      env: { ...env, ...entry.env },
      own: { subcommand: rest[1] ?? "", config, options: { extends: base, model } },
    };
  }
  return {
    ...common,
    command: /[\\/]/.test(command) ? locate(command, "command") : command,
    args: args.map(expandHome),
    env: { ...shareable, ...entry.env },
  };
}

/** Removes a flag and its value from `args`, and returns the value. */
function takeFlag(args: string[], ...spellings: string[]): string | undefined {
  const at = args.findIndex((arg) => spellings.includes(arg));
  return at < 0 ? undefined : args.splice(at, 2)[1];
}

/** The environment without any model's key or any of agent-tree's own secrets. */
export function withoutSecrets(env: Env, models: ModelConfig[], entries: ServerEntry[]): Env {
  const usual = Object.values<Provider>(PROVIDERS).flatMap((type) => type.keyVariables);
  const hidden = new Set([
    ...usual,
    ...models.flatMap((model) => [model.keyVariable, ...(model.cloud?.secretVariables ?? [])]),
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
