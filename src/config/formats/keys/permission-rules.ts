import { isObject, type JsonObject } from "../../../base/json.ts";
import type { Effect } from "../../hosts/servers/server.ts";
import { flagOf } from "./agent-file.ts";
import { listedIn } from "./tool-lists.ts";

/** One of opencode's rules. The last that fits a call decides. */
export interface Rule {
  /** A tool's name, or a pattern. */
  name: string;
  /** The commands, paths or addresses that it is about, if not all. */
  scope?: string;
  effect: Effect;
}

export const LIST_KEY = /^(?:allow(?:ed)?|ask|deny|denied|disallow(?:ed)?|restricted|forbidden|blocked)$/;

/** What is neither a yes nor a question is a no. */
function effectOf(value: unknown): Effect {
  const word = typeof value === "string" ? value.trim().toLowerCase() : value;
  return word === "allow" || flagOf(word) ? "allow" : word === "ask" ? "ask" : "deny";
}

function rulesFor(name: string, given: unknown): Rule[] {
  const scopes: [string, unknown][] = isObject(given) ? Object.entries(given) : [["*", given]];
  return scopes.map(([scope, value]) => ({ name, effect: effectOf(value), ...(!/^\*+$/.test(scope) && { scope }) }));
}

/** The rules of a `permission` map or a `permissions` list. Undefined if it is neither. */
export function rulesIn(given: unknown): Rule[] | undefined {
  if (given === null) return [];
  if (typeof given === "string") return /^(?:allow|ask|deny)$/.test(given) ? rulesFor("*", given) : undefined;
  if (isObject(given)) return rulesInMap(given);
  const items = Array.isArray(given)
    ? given.map((item) => (isObject(item) ? rulesInMap(item) : undefined))
    : [undefined];
  return items.includes(undefined) ? undefined : items.flatMap((rules) => rules ?? []);
}

export function rulesInMap(map: JsonObject): Rule[] {
  const { action, effect, permission, resource = map.pattern ?? "*" } = map;
  if (typeof action === "string") {
    return rulesFor(String(permission ?? action), { [String(resource)]: permission ? action : effect });
  }
  const entries = Object.entries(map);
  // In the shape of Claude Code's settings, `deny` wins over `allow` wherever it stands.
  const rank = (key: string) => (!LIST_KEY.test(key) ? 1 : key.startsWith("allow") ? 0 : key === "ask" ? 2 : 3);
  return entries
    .toSorted(([a], [b]) => rank(a) - rank(b))
    .flatMap(([key, value]) => (LIST_KEY.test(key) ? rulesInList(key, value) : rulesFor(key, value)));
}

function rulesInList(key: string, list: unknown): Rule[] {
  const effect = key.startsWith("allow") ? "allow" : effectOf(key);
  const rules = listedIn(list).map(({ name, written, isScoped }) => ({
    name,
    effect,
    ...(isScoped && { scope: written }),
  }));
  return effect === "allow" ? [{ name: "*", effect: "deny" }, ...rules] : rules;
}
