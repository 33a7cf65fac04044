import { isObject, type JsonObject } from "../../../base/json.ts";
import { matches } from "../../hosts/servers/rules.ts";
import type { Effect } from "../../hosts/servers/server.ts";
import { type AgentFile, fold, quoted, quotedList } from "./agent-file.ts";
import type { Grants } from "./grants.ts";
import { LIST_KEY, type Rule, rulesIn, rulesInMap } from "./permission-rules.ts";
import {
  BUILT_INS,
  type BuiltIn,
  builtIns,
  EVERYTHING,
  isNothing,
  onServers,
  SKILLS,
  SUBAGENTS,
  type Tools,
} from "./tool-names.ts";

type ToolRule = Rule & { tools: Tools };

/** opencode's permissions that are about none of our tools. Its `execute` runs a program, and is not the shell. */
const NOT_TOOLS = /^(?:external_directory|doom_loop|plan_(?:enter|exit)|execute)$/i;
const WRITING = builtIns("write", "edit");

/** Applies opencode's `tools` maps, its `permission` map and its `permissions` list. */
export function applyPermissions(file: AgentFile, grants: Grants, toolMaps: JsonObject[]): void {
  const toolsOf = (name: string) =>
    name === "edit" ? WRITING : NOT_TOOLS.test(name) ? builtIns() : grants.named(name);
  const maps = toolMaps.map((map): ToolRule[] => {
    const rules = rulesInMap(map).map((rule) => ({ ...rule, tools: writingToolsOf(rule, map) ?? toolsOf(rule.name) }));
    // In opencode a map changes only the tools that it names. Elsewhere it stands in place of a list.
    const isList = !["opencode", "Codex"].includes(file.product) && !Object.values(map).every((on) => on === false);
    return isList ? [{ name: "*", effect: "deny", tools: EVERYTHING }, ...rules] : rules;
  });
  // A tool that is switched off by name stays off, though a later rule may allow it.
  for (const { name, tools, scope, effect } of maps.flatMap(withoutAliases)) {
    if (effect === "deny" && !scope && !name.includes("*")) grants.deny(tools);
  }
  const given = file.takeAll("permission", "permissions");
  for (const each of given.length > 0 ? given : [null]) {
    const rules = rulesIn(each)?.map((rule) => ({ ...rule, tools: toolsOf(rule.name) }));
    if (!rules) {
      grants.deny(EVERYTHING);
      file.note(`Its permissions, ${quoted(each)}, cannot be read, so it has no tools.`);
    }
    for (const switches of maps.length > 0 ? maps : [[]]) {
      const all = [...switches, ...(rules ?? [])];
      if (all.length > 0) applyRules(withoutAliases(all), file, grants);
    }
  }
  refuseStrayRules(file, grants, given.includes(null));
}

const RESTRICTS = /(?:^|:)\s*["']?(?:deny|ask|false)\b/im;

/** Rules that have lost their indentation stand at the top. Their order is lost too, so they cannot be applied. */
function refuseStrayRules(file: AgentFile, grants: Grants, isSectionEmpty: boolean): void {
  const strays = file.takeWhere((key, value) => {
    if (LIST_KEY.test(key)) return isSectionEmpty || (key === "deny" && value !== null);
    const text = isObject(value) ? JSON.stringify(value) : String(value);
    const { builtIns: ours, subagents } = grants.named(key);
    if (ours.length > 0 || NOT_TOOLS.test(key)) return RESTRICTS.test(text);
    // Other tools' keys are often false, so that word alone does not make a rule.
    return (isSectionEmpty || Boolean(subagents)) && RESTRICTS.test(text.replaceAll("false", ""));
  });
  if (strays.length === 0) return;
  grants.deny(EVERYTHING);
  file.note(`It has no tools, because of ${quotedList(strays.map(([key]) => key))}. Indent rules under "permission".`);
}

/** To opencode, `write`, `edit` and `patch` are one permission. A map that tells them apart is taken at its word. */
function writingToolsOf({ name, effect }: Rule, map: JsonObject): Tools | undefined {
  if (!/^(?:write|edit|patch|multiedit)$/.test(name)) return undefined;
  const isShared = effect !== "allow" || name !== "write";
  return builtIns(...WRITING.builtIns.filter((tool) => tool === name || (isShared && !(tool in map))));
}

/** Our `glob` stands in for `list` too, but a rule for `glob` itself comes first. */
const withoutAliases = (rules: ToolRule[]): ToolRule[] =>
  rules.some(({ name }) => name === "glob") ? rules.filter(({ name }) => name !== "list") : rules;

function applyRules(rules: ToolRule[], file: AgentFile, grants: Grants): void {
  for (const tool of BUILT_INS) applyToBuiltIn(tool, rules, file, grants);
  const onSubagents = effectOfAll(rules.filter(({ tools }) => tools.subagents));
  if (onSubagents !== "allow") grants.deny(SUBAGENTS);
  if (onSubagents === "mixed") file.note("We cannot keep its rules on subagents, so it calls none.");
  applyToServers(rules, file, grants);
  applyToOthers(rules, file, grants);
  const isLacking = ({ name, effect }: Rule) =>
    effect !== "deny" && !NOT_TOOLS.test(name) && isNothing(grants.named(name));
  grants.lacks(rules.filter(isLacking).map(({ name }) => name));
}

/** Applies those of `NOT_TOOLS` that restrict. */
function applyToOthers(rules: Rule[], file: AgentFile, grants: Grants): void {
  const restricts = (key: string, byPattern = false) =>
    effectOfAll(rules.filter(({ name }) => fold(name) === fold(key) || (byPattern && matches(name, key)))) !== "allow";
  // The other built-in tools stay inside the workspace.
  if (grants.has("bash") && restricts("external_directory", file.product === "opencode")) {
    grants.ask(builtIns("bash"));
    file.note('Its rules restrict "external_directory", and a shell can read there, so every command needs approval.');
  }
  if (restricts("execute")) {
    grants.askForPrograms();
    file.note('Its rules restrict "execute", so every program in code mode needs approval.');
  }
  if (restricts("doom_loop")) file.note('Its rule for "doom_loop" has no effect here. "steps" ends a run that loops.');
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

function applyToBuiltIn(tool: BuiltIn, all: ToolRule[], file: AgentFile, grants: Grants): void {
  const rules = all.filter(({ tools }) => tools.builtIns.includes(tool));
  const names = new Set(rules.map(({ name }) => fold(name)).filter((name) => !name.includes("*")));
  // Several of their names may stand for this tool, and allowing one must not lift a rule on another.
  for (const name of names.size > 0 ? names : ["*"]) {
    const own = rules.filter((rule) => rule.name.includes("*") || fold(rule.name) === name);
    const effect = effectOfAll(own);
    if (effect === "deny" && own.at(-1)?.name === "*") grants.omit(tool);
    else if (effect === "deny") grants.deny(builtIns(tool));
    else if (effect !== "allow") grants.ask(builtIns(tool));
    if (effect === "mixed" && grants.has(tool)) {
      const key = own.findLast(({ scope }) => scope)?.name;
      file.note(`We cannot keep the patterns under ${quoted(key)}, so every use of that tool needs approval.`);
    }
  }
}

function applyToServers(all: ToolRule[], file: AgentFile, grants: Grants): void {
  const start = all.findLastIndex(({ tools, scope }) => tools.patterns.includes("*") && !scope);
  const usual = all[start]?.effect ?? "allow";
  const rules = all.slice(start + 1).filter(({ tools }) => tools.patterns.length > 0);
  const lastOf = new Map(rules.flatMap(({ name, scope }, at) => (scope ? [] : [[name, at]])));
  const standing = rules.filter(({ name }, at) => at >= (lastOf.get(name) ?? 0));
  const allowed = standing.filter(({ effect, scope }) => effect !== "deny" && !scope);
  if (usual === "deny") grants.onlyServers(allowed.flatMap(({ tools }) => tools.patterns));
  if (usual === "ask") grants.ask(onServers("*"));
  for (const { name, tools, effect, scope } of standing) {
    if (effect === "allow") continue;
    if (tools === SKILLS && (effect === "ask" || scope)) {
      file.note("We cannot keep its rules on skills, so it has only those that it names.");
    }
    if (effect === "ask" || scope) grants.ask(onServers(...tools.patterns));
    else grants.deny(onServers(...tools.patterns));
    const exception =
      name.endsWith("*") && allowed.find((rule) => rule.name !== name && rule.name.startsWith(name.slice(0, -1)));
    if (exception && exception.effect !== effect) {
      file.note(`We cannot make an exception to ${quoted(name)}, so it holds for ${quoted(exception.name)} too.`);
    }
  }
}
