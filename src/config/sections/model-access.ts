import { addSecretsFrom } from "../../base/credentials.ts";
import { resolvePath } from "../../base/paths.ts";
import { addSecret } from "../../base/secrets.ts";
import { azure } from "../clouds/azure.ts";
import { bedrock } from "../clouds/bedrock.ts";
import { type Address, type Cloud, withoutOperation } from "../clouds/cloud.ts";
import { isProjectUrl, vertex } from "../clouds/vertex.ts";
import { isHttpUrl, type LoadContext } from "../context.ts";
import type { Path, Source } from "../source.ts";
import { type Provider, PROVIDERS } from "../providers.ts";
import type { ModelEntry } from "../shape/agent.ts";
import type { CloudAccess, ModelConfig } from "../types.ts";
import { namesCloudFile, unsetMessage, valueOf } from "../variables.ts";

type Access = Pick<
  ModelConfig,
  "provider" | "keyVariable" | "apiKey" | "baseUrl" | "query" | "headers" | "cloud" | "unusable"
>;

/** A model that no file lists, such as one from `--model`, has only this much context. */
interface AccessContext extends Pick<LoadContext, "env" | "unsetIn"> {
  source: Pick<Source, "mistake" | "folderOf">;
}

const CLOUDS: Record<CloudAccess["name"], Cloud> = { azure, bedrock, vertex };

const isCloud = (type: string): type is CloudAccess["name"] => Object.hasOwn(CLOUDS, type);

/** Where a model's requests go, and what authorizes them. */
export function resolveAccess(entry: ModelEntry, path: Path, context: AccessContext): Access {
  const { type, headers = {} } = entry;
  addSecretsFrom(headers);
  if (isCloud(type)) return resolveCloud(type, entry, path, context);

  const provider: Provider = PROVIDERS[type];
  const given = entry.base_url || (provider.urlVariable && valueOf(context.env, provider.urlVariable)) || undefined;
  if (given && (type === "anthropic" || type === "gemini") && isProjectUrl(given)) {
    return resolveCloud("vertex", { ...entry, base_url: given }, path, context);
  }
  const { url = provider.baseUrl, query } = readAddress(given, path, context) ?? {};
  const { named, keyVariable, apiKey } = findKey(entry, provider.keyVariables, path, context);
  // A server at a custom `base_url` may need no key. If it does need one, its 401 leads to an error that names the
  // variable.
  const keyless = !named && url !== provider.baseUrl;
  const noKey =
    keyVariable && !apiKey && !keyless ? unsetMessage(keyVariable, context.source.folderOf(path)) : undefined;
  return {
    provider,
    keyVariable,
    apiKey,
    // A URL with a query is often a whole request's, copied from Azure's portal.
    baseUrl: url && query ? withoutOperation(url) : url,
    query,
    headers,
    unusable: context.unsetIn(path) ?? noKey,
  };
}

function resolveCloud(name: CloudAccess["name"], entry: ModelEntry, path: Path, context: AccessContext): Access {
  const { env, source, unsetIn } = context;
  const { id = "", headers = {}, type } = entry;
  const cloud = CLOUDS[name];
  const variables = cloudVariables(cloud, context);
  const address = readAddress(entry.base_url || cloud.defaultUrl(id, variables), path, context);
  const usualKeys = type === "gemini" ? PROVIDERS.gemini.keyVariables : cloud.keyVariables(id, address);
  const { named, keyVariable, apiKey } = findKey(entry, usualKeys, path, context);
  // A gateway may take a credential of its own, and hold the cloud's itself.
  const inHeaders = Object.keys(headers).some((header) => /^(?:authorization|(?:x-(?:goog-)?)?api-key)$/i.test(header));
  const route = cloud.route({ id, type, address, variables, signsIn: !apiKey && !inHeaders });
  if (route.badId && id && !unsetIn(path)) source.mistake([...path, "id"], route.badId);

  const { keyVariables, priceId = name, traceName }: Provider = PROVIDERS[name];
  return {
    provider: { ...PROVIDERS[route.api], keyVariables, priceId, traceName, olderMaxTokens: route.olderMaxTokens },
    keyVariable: apiKey || named ? keyVariable : undefined,
    apiKey,
    baseUrl: route.url,
    query: route.query ?? address?.query,
    headers,
    cloud: {
      name,
      keyHeaders: inHeaders ? {} : apiKey ? cloud.keyHeaders(apiKey, route.api) : undefined,
      region: route.region,
      service: route.service,
      variables,
      secretVariables: cloud.secretVariables,
    },
    unusable:
      unsetIn(path) ?? (named && !valueOf(env, named) ? unsetMessage(named, source.folderOf(path)) : route.missing),
  };
}

/** The cloud's variables that are set. Those that hold a credential are marked as secret. */
function cloudVariables(cloud: Cloud, { env }: AccessContext): Record<string, string> {
  const variables: Record<string, string> = {};
  for (const name of Object.keys(env).map((each) => each.toUpperCase())) {
    const value = valueOf(env, name)?.trim();
    if (!value || !cloud.variablePattern.test(name)) continue;
    variables[name] = namesCloudFile(name) ? resolvePath(process.cwd(), value) : value;
    if (cloud.secretVariables.includes(name)) addSecret(value);
  }
  return variables;
}

function readAddress(text: string | undefined, path: Path, { source, unsetIn }: AccessContext): Address | undefined {
  if (!text) return undefined;
  addSecretsFrom({ text });
  if (!isHttpUrl(text)) {
    if (!unsetIn(path)) source.mistake([...path, "base_url"], "must start with http:// or https://.");
    return { url: text };
  }
  const { search, searchParams } = new URL(text);
  addSecretsFrom(Object.fromEntries(searchParams));
  return search ? { url: text.slice(0, text.indexOf("?")), query: search.slice(1) } : { url: text };
}

function findKey(entry: ModelEntry, usual: string[], path: Path, { source, env }: AccessContext) {
  let named = entry.api_key_env;
  if (named && !/^[A-Za-z_]\w*$/.test(named)) {
    addSecret(named);
    source.mistake(
      [...path, "api_key_env"],
      "must be the name of a variable, such as MY_API_KEY, and not the key or ${MY_API_KEY}.",
    );
    named = undefined;
  }
  const keyVariable = named || usual.find((name) => valueOf(env, name)) || usual[0];
  const apiKey = keyVariable && valueOf(env, keyVariable)?.trim();
  addSecret(apiKey);
  return { named, keyVariable, apiKey };
}
