import { isObject, type JsonObject, objectOr } from "../../../base/json.ts";
import type { Effect } from "../../hosts/servers/server.ts";
import { type AgentFile, flagOf, quoted, quotedList } from "./agent-file.ts";
import type { Grants } from "./grants.ts";
import { BUILT_INS, type BuiltIn, EVERYTHING, isNothing, type Tools } from "./tool-names.ts";
import { listedIn } from "./tool-lists.ts";

/** One of opencode's rules. The last that fits a call decides. */
interface Rule {
  name: string;
  tools: Tools;
  /** The commands, paths or addresses that it is about, if not all. */
  scope?: string;
  effect: Effect;
}

/** opencode's own permissions that are about none of our tools, though they look like `server_tool`. */
const NOT_TOOLS = /^(?:external_directory|doom_loop|plan_(?:enter|exit))$/;
const LIST_KEY = /^(?:allow(?:ed)?|ask|den(?:y|ied)|disallow(?:ed)?)$/;
const WRITING: Tools = { builtIns: ["write", "edit"], patterns: [] };

/** What is neither a yes nor a question is a no. */
function effectOf(value: unknown): Effect {
  const word = typeof value === "string" ? value.trim().toLowerCase() : value;
  return word === "allow" || flagOf(word) ? "allow" : word === "ask" ? "ask" : "deny";
}

const isWhole = (scope: unknown) => scope === undefined || /^\*+$/.test(String(scope));

/** Reads opencode's `tools` maps, its `permission` map and its `permissions` list. */
export function applyPermissions(file: AgentFile, grants: Grants, toolMaps: unknown[]): void {
  const toolsOf = (name: string): Tools => (NOT_TOOLS.test(name) ? { builtIns: [], patterns: [] } : grants.named(name));
  function rulesFor(name: string, given: unknown, tools = name === "edit" ? WRITING : toolsOf(name)): Rule[] {
    const scopes: [string | undefined, unknown][] = isObject(given) ? Object.entries(given) : [[undefined, given]];
    return scopes.map(([scope, value]) => ({
      name,
      tools,
      effect: effectOf(value),
      ...(!isWhole(scope) && { scope }),
    }));
  }
  function rulesIn(given: unknown): Rule[] | undefined {
    if (given === null) return [];
    if (typeof given === "string") return /^(?:allow|ask|deny)$/.test(given) ? rulesFor("*", given) : undefined;
    if (Array.isArray(given)) {
      const items = given.map((item) => (isObject(item) ? rulesIn(item) : undefined));
      return items.includes(undefined) ? undefined : items.flatMap((rules) => rules ?? []);
    }
    if (!isObject(given)) return undefined;
    const { action, effect, permission, resource = given.pattern ?? "*" } = given;
    if (typeof action === "string") {
      return rulesFor(String(permission ?? action), { [String(resource)]: permission ? action : effect });
    }
    return Object.entries(given).flatMap(([name, value]) =>
      LIST_KEY.test(name) ? rulesInList(name, value) : rulesFor(name, value),
    );
  }
  /** The shape of Claude Code's settings, as in `deny: [Bash]`. */
  function rulesInList(key: string, list: unknown): Rule[] {
    const items = listedIn(list);
    if (key.startsWith("allow")) grants.only(items.map(({ name }) => grants.named(name)));
    return items.flatMap(({ name, written, isScoped }) => {
      if (!key.startsWith("allow")) return rulesFor(name, { [isScoped ? written : "*"]: key });
      return isScoped ? rulesFor(name, { [written]: "ask" }) : [];
    });
  }

  const switches = toolMaps.map(objectOr).flatMap((map) =>
    Object.entries(map).flatMap(([name, value]) => {
      if (LIST_KEY.test(name)) return rulesInList(name, value);
      return rulesFor(name, value, writingToolsOf(name, value, map) ?? toolsOf(name));
    }),
  );
  // A tool that is switched off by name stays off, though a later rule may allow it.
  for (const { name, tools, scope, effect } of switches) {
    if (effect === "deny" && !scope && !name.includes("*")) grants.deny(tools);
  }
  const permissions = file.takeAll("permission", "permissions").map((given) => {
    const rules = rulesIn(given);
    if (!rules) file.note(`Its permissions, ${quoted(given)}, cannot be read, so every tool needs approval.`);
    if (!rules) grants.ask(EVERYTHING);
    return rules ?? [];
  });
  for (const rules of permissions.length > 0 ? permissions : [[]]) applyRules([...switches, ...rules], file, grants);
}

/** To opencode, `write`, `edit` and `patch` are one permission. A map that tells them apart is taken at its word. */
function writingToolsOf(name: string, value: unknown, map: JsonObject): Tools | undefined {
  if (!/^(?:write|edit|patch|multiedit)$/.test(name)) return undefined;
  const isShared = effectOf(value) !== "allow" || name !== "write";
  return { builtIns: WRITING.builtIns.filter((tool) => tool === name || (isShared && !(tool in map))), patterns: [] };
}

function applyRules(rules: Rule[], file: AgentFile, grants: Grants): void {
  if (rules.length === 0) return;
  for (const tool of BUILT_INS) applyToBuiltIn(tool, rules, file, grants);
  const forSubagents = rules.filter(({ tools }) => tools.subagents);
  if (effectOfAll(forSubagents) !== "allow") {
    grants.deny({ builtIns: [], patterns: [], subagents: true });
    if (effectOfAll(forSubagents) !== "deny") file.note("We cannot keep its rules on subagents, so it calls none.");
  }
  applyToServers(rules, file, grants);
  const lacking = rules.filter(
    ({ name, tools, effect }) => effect !== "deny" && isNothing(tools) && !NOT_TOOLS.test(name),
  );
  if (lacking.length > 0) {
    file.note(`We have nothing in place of ${quotedList(lacking.map(({ name }) => name))}, so it goes without.`);
  }
}

/** The effect of one tool's rules, or "mixed" if it depends on the arguments. */
function effectOfAll(rules: Rule[]): Effect | "mixed" {
  const last = rules.findLastIndex(({ scope }) => scope === undefined);
  const usual = rules[last]?.effect ?? "allow";
  // A scoped rule that restricts is kept wherever it stands, since older releases took the most specific one.
  const counts = ({ scope, effect }: Rule, at: number) =>
    scope && (at > last || (effect !== "allow" && usual === "allow"));
  return rules.filter(counts).every(({ effect }) => effect === usual) ? usual : "mixed";
}

function applyToBuiltIn(tool: BuiltIn, all: Rule[], file: AgentFile, grants: Grants): void {
  const rules = all.filter(({ tools }) => tools.builtIns.includes(tool));
  const effect = effectOfAll(rules);
  const tools = { builtIns: [tool], patterns: [] };
  if (effect === "deny" && rules.at(-1)?.name === "*") grants.omit(tool);
  else if (effect === "deny") grants.deny(tools);
  else if (effect !== "allow") grants.ask(tools);
  if (effect === "mixed" && grants.has(tool)) {
    const { name } = rules.findLast(({ scope }) => scope) ?? {};
    file.note(`We cannot keep the patterns under ${quoted(name)}, so every use of that tool needs approval.`);
  }
}

function applyToServers(all: Rule[], file: AgentFile, grants: Grants): void {
  const start = all.findLastIndex(({ tools, scope }) => tools.patterns.includes("*") && !scope);
  const usual = all[start]?.effect ?? "allow";
  const rules = all.slice(start + 1).filter(({ tools }) => tools.patterns.length > 0);
  const standing = rules.filter(
    (rule, at) => !rules.slice(at + 1).some(({ name, scope }) => name === rule.name && !scope),
  );
  const allowed = standing.filter(({ effect, scope }) => effect !== "deny" && !scope);
  if (usual === "deny") grants.onlyServers(allowed.flatMap(({ tools }) => tools.patterns));
  if (usual === "ask") grants.ask({ builtIns: [], patterns: ["*"] });
  for (const [at, { name, tools, effect }] of standing.entries()) {
    const servers = { builtIns: [], patterns: tools.patterns };
    if (effect === "ask") grants.ask(servers);
    if (effect !== "deny") continue;
    grants.deny(servers);
    const start = name.split("*")[0] ?? "";
    const exception = standing.slice(at + 1).find((rule) => rule.effect !== "deny" && rule.name.startsWith(start));
    if (exception && name.includes("*")) {
      file.note(`We cannot make an exception to ${quoted(name)}, so ${quoted(exception.name)} is left out too.`);
    }
  }
}
