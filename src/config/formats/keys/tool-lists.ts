import { isObject } from "../../../base/json.ts";
import { type AgentFile, flagOf, quoted, quotedList } from "./agent-file.ts";
import type { Grants } from "./grants.ts";
import { EVERYTHING, isNothing } from "./tool-names.ts";

/** A tool as a list writes it: `Read`, or `Bash(git:*)` with a scope. */
interface Listed {
  name: string;
  written: string;
  isScoped: boolean;
}

/** Reads the lists of tools that an agent may and may not use. Returns opencode's maps, which have the same key. */
export function applyToolLists(file: AgentFile, grants: Grants): unknown[] {
  const given = file.takeAll("tools", "allowedTools");
  for (const list of given.filter((each) => !isObject(each))) allow(listedIn(list), file, grants);
  for (const list of file.takeAll("disallowedTools", "deniedTools", "disabledTools", "excludeTools", "blockedTools")) {
    deny(list, file, grants);
  }
  return given.filter(isObject);
}

function allow(list: Listed[], file: AgentFile, grants: Grants): void {
  const all = list.map((item) => ({ ...item, tools: grants.named(item.name) }));
  // "All tools except Bash" must not be read as all tools, and Bash too.
  const isProse = all.some(({ name }) => /^[!-]|\b(?:except|but|not?|without|excluding|never)\b/i.test(name));
  if (isProse || all.length === 0) {
    grants.only([]);
    return file.note(`Its list of tools ${isProse ? "cannot be read" : "is empty"}, so it has none.`);
  }
  const usable = all.filter(({ tools, isScoped }) => !isNothing(tools) && !(isScoped && tools === EVERYTHING));
  grants.only(usable.map(({ tools }) => tools));
  const lacking = all.filter((item) => !usable.includes(item) || (item.tools.subagents && item.tools !== EVERYTHING));
  if (lacking.length > 0) {
    file.note(`We have nothing in place of ${quotedList(lacking.map(({ written }) => written))}, so it goes without.`);
  }
  const whole = usable.filter(({ isScoped }) => !isScoped).map(({ name }) => name);
  const scoped = usable.filter(({ name, isScoped, tools }) => isScoped && !tools.subagents && !whole.includes(name));
  for (const name of new Set(scoped.map((item) => item.name))) {
    grants.ask(grants.named(name));
    noteScopes(name, scoped, file);
  }
}

function deny(given: unknown, file: AgentFile, grants: Grants): void {
  const list = listedIn(isObject(given) ? Object.keys(given) : given);
  if (flagOf(given) || list.some(({ name }) => !/^[\w*./:@-]+$/.test(name))) {
    grants.deny(EVERYTHING);
    return file.note(`Its list of forbidden tools, ${quoted(given)}, cannot be read, so it has no tools.`);
  }
  for (const { name, isScoped } of list) {
    const tools = grants.named(name);
    // A bare name may be that of any server's tool.
    if (isNothing(tools)) {
      grants.deny({ builtIns: [], patterns: /^[a-z]/.test(name) ? [`*.${name}`, `${name}.*`] : [] });
    } else if (!isScoped || tools.subagents) grants.deny(tools);
    else {
      grants.ask(tools);
      noteScopes(name, list, file);
    }
  }
}

function noteScopes(name: string, list: Listed[], file: AgentFile): void {
  const scopes = list.filter((item) => item.name === name && item.isScoped).map(({ written }) => written);
  file.note(`We cannot keep to ${quotedList(scopes)}, so every use of that tool needs approval.`);
}

/** Takes a list, or one text with commas or spaces. A comma inside a scope does not end the item. */
export function listedIn(value: unknown): Listed[] {
  return [value]
    .flat(3)
    .flatMap((item) => (item === null ? [] : itemsIn(typeof item === "string" ? item : JSON.stringify(item))))
    .map((written) => {
      const [, name = "", scope] = /^([^(]*)(?:\((.*))?$/s.exec(written) ?? [];
      return { name: name.trim(), written, isScoped: scope !== undefined && !/^\s*\*?\s*\)$/.test(scope) };
    });
}

function itemsIn(text: string): string[] {
  const parts = text.replace(/(^|\s)#\s.*$/gm, "").match(/(?:\([^()]*(?:\([^()]*\)[^()]*)*\)|[^,;，、\n])+/g) ?? [];
  return parts
    .map((part) => part.replace(/^\s*- /, "").replace(/^[\s"'`[“”‘’]+|(?<![\s"'`\]“”‘’])[\s"'`\]“”‘’]+$/g, ""))
    .flatMap((part) => {
      const words = part.match(/(?:\([^()]*\)|\S)+/g) ?? [];
      // "Read Grep Glob" is three tools, and "Read only" is prose.
      return words.every((word) => /^(?:[A-Z][a-z]+)+(?:\(|$)|^\w+_/.test(word)) ? words : part;
    });
}
