import { isObject, type JsonObject } from "../../../base/json.ts";
import { type AgentFile, flagOf, quoted, quotedList } from "./agent-file.ts";
import type { Grants } from "./grants.ts";
import { EVERYTHING, isNothing, onServers, SKILLS, SUBAGENTS } from "./tool-names.ts";

/** A tool as a list writes it: `Read`, or `Bash(git:*)` with a scope. */
interface Listed {
  name: string;
  written: string;
  isScoped: boolean;
}

const DENY_KEYS = ["disallowedTools", "deniedTools", "disabledTools", "excludeTools", "blockedTools", "forbiddenTools"];

/** "All tools, except Write, Edit" names what it forbids. So does a second list, after a colon. */
const EXCEPTION = /^[!-]|:\s|(?:^|\s)(?:except|but|not?|without|excluding|never)(?:\s|$)/i;

/** Applies the lists of tools that an agent may and may not use. Returns opencode's maps, which have the same key. */
export function applyToolLists(file: AgentFile, grants: Grants): JsonObject[] {
  const given = file.takeAll("tools", "allowedTools");
  for (const list of given.filter((each) => !isObject(each))) allow(listedIn(list), file, grants);
  for (const list of file.takeAll(...DENY_KEYS)) deny(list, file, grants);
  for (const list of file.product === "Copilot" ? file.takeAll("agents") : []) {
    const names = listedIn(list).map(({ name }) => name);
    if (names.includes("*")) continue;
    grants.deny(SUBAGENTS);
    if (names.length > 0) file.note('We cannot keep to its list of "agents", so it calls none.');
  }
  return given.filter(isObject);
}

function allow(list: Listed[], file: AgentFile, grants: Grants): void {
  const isProse = list.some(({ name }) => EXCEPTION.test(name));
  if (isProse || list.length === 0) {
    grants.only([]);
    return file.note(`Its list of tools ${isProse ? "cannot be read" : "is empty"}, so it has none.`);
  }
  const usable: Listed[] = [];
  for (const item of list) {
    const tools = grants.named(item.name);
    const isLacking = tools === EVERYTHING ? item.isScoped : isNothing(tools) || tools.subagents;
    if (isLacking) grants.lacks([item.written]);
    else usable.push(item);
  }
  grants.only(usable.map(({ name }) => grants.named(name)));
  const whole = new Set(usable.filter(({ isScoped }) => !isScoped).map(({ name }) => name));
  askForScopes(
    usable.filter(({ name }) => !whole.has(name)),
    file,
    grants,
  );
}

function deny(given: unknown, file: AgentFile, grants: Grants): void {
  const list = listedIn(isObject(given) ? Object.keys(given) : given);
  if (flagOf(given) || list.some(({ name }) => !/^[\w*./:@-]+$/.test(name))) {
    grants.deny(EVERYTHING);
    return file.note(`Its list of forbidden tools, ${quoted(given)}, cannot be read, so it has no tools.`);
  }
  for (const { name, isScoped } of list) {
    const tools = grants.named(name);
    if (!isScoped) grants.deny(tools);
    // A bare name may be that of a server, or of any server's tool.
    if (tools.builtIns.length === 0 && /^[a-z][\w-]*$/i.test(name)) grants.deny(onServers(`*.${name}`, `${name}.*`));
  }
  askForScopes(
    list.filter(({ isScoped }) => isScoped),
    file,
    grants,
  );
}

function askForScopes(scoped: Listed[], file: AgentFile, grants: Grants): void {
  const byName = new Map<string, string[]>();
  for (const { name, written } of scoped) byName.set(name, [...(byName.get(name)?.slice(0, 20) ?? []), written]);
  for (const [name, scopes] of byName) {
    const tools = grants.named(name);
    if (isNothing(tools)) continue;
    grants.ask(tools);
    const outcome =
      tools === SUBAGENTS || tools === SKILLS ? "it goes without that tool" : "every use of that tool needs approval";
    file.note(`We cannot keep to ${quotedList(scopes)}, so ${outcome}.`);
  }
}

/** Takes a list, or one text with commas or spaces. A comma inside a scope does not end the item. */
export function listedIn(value: unknown): Listed[] {
  return [value]
    .flat(3)
    .map((item) => (isObject(item) && /^name(?:,description)?$/.test(String(Object.keys(item))) ? item.name : item))
    .flatMap((item) => (typeof item === "string" ? itemsIn(item) : item === null ? [] : JSON.stringify(item)))
    .map((written) => {
      const [, name = "", scope] = /^([^(]*)(?:\((.*))?$/s.exec(written) ?? [];
      return { name: name.trim(), written, isScoped: scope !== undefined && !/^\*?\)$/.test(scope) };
    });
}

function itemsIn(text: string): string[] {
  if (/^[\w, ]*$/.test(text) && !/\w \w/.test(text)) return text.split(/[, ]+/).filter(Boolean);
  return splitOutsideScopes(text.replace(/\s#.*/g, ""), /[,;，、\n]/)
    .map((part) => part.replace(/^\s*- /, "").replace(/^[\s"'`[“”‘’]+|(?<![\s"'`\]“”‘’])[\s"'`\]“”‘’]+$/g, ""))
    .flatMap((part) => {
      const words = splitOutsideScopes(part, /\s/).filter(Boolean);
      // "Read Grep Glob" is three tools, and "Read only" is prose.
      const isList =
        words.every((word) => /^[A-Z][a-zA-Z]+(?:\(|$)|^[a-z]+_/.test(word)) &&
        !EXCEPTION.test(part.replace(/\(.*/s, ""));
      return isList ? words : part;
    });
}

/** A scope that is never closed takes the rest, and its tool then needs approval. */
function splitOutsideScopes(text: string, separator: RegExp): string[] {
  const parts = [];
  let [start, depth] = [0, 0];
  for (const { 0: mark, index } of text.matchAll(new RegExp(`[()]|${separator.source}`, "g"))) {
    if (mark === "(" || mark === ")") depth = Math.max(0, depth + (mark === "(" ? 1 : -1));
    else if (depth === 0) {
      parts.push(text.slice(start, index));
      start = index + 1;
    }
  }
  return [...parts, text.slice(start)];
}
