import { isObject, type JsonObject, listOr, mapLeaves, objectOr } from "../../base/json.ts";
import { OAUTH_KEYS } from "../shape.ts";

const inStrings = (entry: JsonObject, change: (text: string) => string): JsonObject =>
  objectOr(mapLeaves(entry, (leaf) => (typeof leaf === "string" ? change(leaf) : leaf)));

/** A timeout in milliseconds, as a duration. */
const inMs = (timeout: unknown) => (typeof timeout === "number" ? { timeout: `${timeout}ms` } : {});

/** An entry of opencode's in the keys that other hosts use. Any other entry is returned as it is. */
export function fromOpencode(entry: JsonObject): JsonObject {
  if (entry.type !== "local" && entry.type !== "remote") return entry;
  const {
    type: _type,
    command,
    environment,
    ...rest
  } = inStrings(entry, (text) => text.replace(/\{env:(\w+)\}/g, "$${$1}"));
  const [program, ...args] = [command].flat();
  return {
    command: program,
    args: args.length > 0 ? args : undefined,
    env: environment,
    ...rest,
    ...inMs(entry.timeout),
  };
}

/** Gemini CLI also expands `$NAME`. */
export const fromGemini = (entry: JsonObject): JsonObject => ({
  ...inStrings(entry, (text) => text.replace(/\$([A-Z_][A-Z\d_]*)\b/g, "$${$1}")),
  ...inMs(entry.timeout),
});

/**
 * Renames Gemini CLI's and Codex's tool filters. They may give both lists, and we take one. An entry that is left with
 * no tool is disabled, since to us an empty list means every tool.
 */
export function withOurFilters(entry: JsonObject): JsonObject {
  const { includeTools, excludeTools, enabled_tools, disabled_tools, ...rest } = entry;
  const [only, never] = [includeTools ?? enabled_tools, excludeTools ?? disabled_tools];
  if (!Array.isArray(only)) return { disabledTools: never, ...rest };
  const enabledTools = only.filter((tool) => !listOr(never).includes(tool));
  return { ...rest, enabledTools, ...(enabledTools.length === 0 && { disabled: true }) };
}

/** Keeps the OAuth settings that we have too. `onDropped` is called for the others. */
export function ourOAuth(oauth: unknown, onDropped: (key: string) => void): JsonObject | undefined {
  if (!isObject(oauth) || oauth.enabled === false) return undefined;
  const { enabled: _enabled, scopes, ...rest } = oauth;
  const given = Object.entries({ ...(scopes !== undefined && { scope: [scopes].flat().join(" ") }), ...rest });
  for (const [key] of given) if (!OAUTH_KEYS.includes(key)) onDropped(`oauth.${key}`);
  return Object.fromEntries(given.filter(([key]) => OAUTH_KEYS.includes(key)));
}
