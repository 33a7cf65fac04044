import { dirname } from "node:path";
import { objectOr } from "../../base/json.ts";
import type { ImportedAgent } from "../formats/imported.ts";
import { ownServerIn } from "../hosts/own-server.ts";
import { type Parsed, parseLayers } from "../resolve.ts";
import { resolveServers, withoutSecrets } from "../sections/servers.ts";
import type { AgentFile } from "../shape/agent.ts";
import type { AgentConfig } from "../types.ts";
import { unsetMessage, valueOf } from "../variables.ts";
import type { Base } from "./base.ts";
import { withBases } from "./layers.ts";
import { OwnSource } from "./own-source.ts";
import { type ProjectKeys, readProjectKeys } from "./project-keys.ts";

// Our own keys in another product's file. The file may come from anyone, so they can add to the base but not loosen it.

/** Reads those keys, if the file has any, and the `.env` files around it. */
export function readOwnKeys(file: string, imported: ImportedAgent, base: Base): { own?: Parsed; project: ProjectKeys } {
  const { env, shareableEnv, models } = base.config;
  const folder = dirname(file);
  if (Object.keys(imported.own).length === 0) return { project: projectAt([folder], base) };

  const top = { source: new OwnSource(file, imported.own), value: imported.own };
  const bases = withBases(top, shareableEnv)
    .slice(0, -1)
    .map((layer) => ({ ...layer, value: { ...objectOr(layer.value), subagent: undefined } }));
  const project = projectAt([folder, ...bases.toReversed().map(({ source }) => dirname(source.file))], base);
  const visible = { ...withoutSecrets(project.variables, models, []), ...shareableEnv };
  const explainUnset = (name: string) =>
    (valueOf(env, name) ?? valueOf(project.variables, name))
      ? `${name} is a secret that another product's file cannot read. Move this to a file that you give with --extends.`
      : unsetMessage(name, project.folder);
  return { own: parseLayers([...bases, top], visible, explainUnset), project };
}

function projectAt(folders: [string, ...string[]], { projects, config }: Base): ProjectKeys {
  const key = folders.join("\0");
  const project = projects.get(key) ?? readProjectKeys(folders, config.env);
  projects.set(key, project);
  return project;
}

const IS_SUBAGENT = "It is a subagent, which this agent's base would not restrict. List it in the base.";

/** Adds the file's servers. One with a mistake is left out, as its own product would leave it out. */
export function withOwnServers(
  { settings, context }: Parsed,
  base: AgentConfig,
  passedOver: string[],
): Pick<AgentConfig, "servers" | "serversLeftOut"> {
  const { source } = context;
  const { mcpServers: entries = {} } = settings;
  const env = base.shareableEnv;
  const settingsFiles = [...context.settingsFiles, ...base.sources];
  const servers = resolveServers(entries, env, { ...context, env, settingsFiles });
  const isLeftOut = (name: string): boolean => {
    const [mistake] = source.takeMistakesIn(["mcpServers", name]);
    const isTaken = base.servers.some((server) => server.name === name);
    const entry = entries[name];
    const isSubagent = (entry?.agent ?? entry?.queue ?? ownServerIn(entry)) !== undefined;
    const why = mistake ?? (isTaken ? "The base has one of that name." : isSubagent && IS_SUBAGENT);
    if (why) passedOver.push(`Its server "${name}" is left out. ${why}`);
    return Boolean(why);
  };
  const serversLeftOut = Object.keys(objectOr(objectOr(source.value).mcpServers)).filter(isLeftOut);
  return {
    servers: [...base.servers, ...servers.filter(({ name }) => !serversLeftOut.includes(name))],
    serversLeftOut,
  };
}

/** The keys of `codeMode` that a file cannot change: what programs may touch, and whatever the base sets. */
export const codeModeKeysOf = ({ settings: { defaults, models = [] } }: Base): string[] => [
  ...new Set(["permissions", ...[defaults, ...models].flatMap((section) => Object.keys(section?.codeMode ?? {}))]),
];

/** A sentence for each of the file's keys that only a base may set. */
export function keysPassedOver(own: AgentFile, base: Base): string[] {
  const { workspace, defaults = {}, approve } = own;
  const hasOwnModels = base.config.models.length === 0 && Boolean(own.models?.length);
  const { fallback, fallbackOn, retries, timeout, stallTimeout } = defaults;
  const ofModels = { fallback, fallbackOn, retries, timeout, stallTimeout };
  const ignored = {
    "list of models": hasOwnModels ? undefined : own.models,
    ...Object.fromEntries(
      Object.entries(hasOwnModels ? {} : ofModels).map(([key, value]) => [`defaults.${key}`, value]),
    ),
    "models[].codeMode": own.models?.find(({ codeMode }) => codeMode),
    ...Object.fromEntries(
      codeModeKeysOf(base).map((key) => [`defaults.codeMode.${key}`, objectOr(defaults.codeMode)[key]]),
    ),
    "workspace.root": workspace?.root,
    "approve: []": approve?.length === 0 && base.config.approve.length > 0 ? approve : undefined,
    journal: own.journal,
    pool: own.pool,
    http: own.http,
  };
  const sentences = Object.entries(ignored).flatMap(([key, value]) =>
    value === undefined ? [] : `Its ${key} has no effect, because that is for a base to set (--extends).`,
  );
  const hasPrompt = [defaults, ...(own.models ?? [])].some((each) => each.systemPrompt ?? each.systemPromptPath);
  return hasPrompt ? [...sentences, "Its systemPrompt has no effect, because its body is its prompt."] : sentences;
}
