import { matches } from "../../hosts/servers/rules.ts";
import { LOAD_SKILL } from "../../skills/offered.ts";
import type { Product } from "../products.ts";
import { fold } from "./agent-file.ts";

export const BUILT_INS = ["read", "glob", "grep", "write", "edit", "bash", "fetch"] as const;
export type BuiltIn = (typeof BUILT_INS)[number];

/** What one of another product's names stands for here. */
export interface Tools {
  builtIns: readonly BuiltIn[];
  /** Patterns for servers' tools, such as `github.*`. The pattern `*` is all of them. */
  patterns: string[];
  /** Whether it is the product's tool for calling other agents. */
  subagents?: boolean;
}

/** All five products share one table, because people copy tool names from one product's file to another's. */
const NAMES: [BuiltIn[], string][] = [
  [["read"], "Read NotebookRead view readFile read_many_files read/readFile"],
  [["glob"], "Glob LS list list_dir list_directory listDirectory fileSearch search/fileSearch search/listDirectory"],
  [["grep"], "Grep grep_search search_file_content textSearch usages search/textSearch search/usages"],
  [["read", "glob", "grep"], "search codebase semantic_search search/codebase"],
  [["write"], "Write write_file createFile edit/createFile"],
  [["edit"], "Edit MultiEdit replace edit_file replace_string_in_file insert_edit_into_file"],
  [["write", "edit"], "editFiles edit/editFiles patch apply_patch"],
  [
    ["bash"],
    "Bash PowerShell shell terminal execute run_shell_command runCommands runInTerminal execute/runInTerminal runCommands/runInTerminal",
  ],
  [["fetch"], "WebFetch fetch web web/fetch fetch_webpage"],
];

const BY_NAME = new Map(
  NAMES.flatMap(([ours, theirs]) =>
    theirs.split(" ").map((name): [string, Tools] => [fold(name), { builtIns: ours, patterns: [] }]),
  ),
);
/** Copilot writes its own tools as `set/tool`, just as it writes a server's. */
const COPILOT_SETS = /^(?:read|search|edit|execute|web|vscode|agent|browser|runCommands|runTasks|runNotebooks|new)\//;

export const builtIns = (...names: BuiltIn[]): Tools => ({ builtIns: names, patterns: [] });
export const onServers = (...patterns: string[]): Tools => ({ builtIns: [], patterns });

export const EVERYTHING: Tools = { builtIns: BUILT_INS, patterns: ["*"], subagents: true };
export const SUBAGENTS: Tools = { ...builtIns(), subagents: true };
/** The tool that loads a skill belongs to no server. */
export const SKILLS = onServers(`.${LOAD_SKILL}`);

export const isNothing = (tools: Tools): boolean =>
  tools.builtIns.length + tools.patterns.length === 0 && !tools.subagents;

/** `servers` are those that the file itself declares. */
export function toolsNamed(name: string, product: Product, servers: string[]): Tools {
  const word = fold(COPILOT_SETS.test(name) ? name.replace(/\/\*$/, "") : name);
  // Copilot's `edit` is a set of tools, which also makes files.
  const known = BY_NAME.get(product === "Copilot" && word === "edit" ? "editfiles" : word);
  if (known) return known;
  if (/^(?:\*|all|alltools|inherit)$/.test(word)) return EVERYTHING;
  if (/^(?:task|agent|subagent|customagent|invokeagent|(?:agent\/)?runsubagent)$/.test(word)) return SUBAGENTS;
  if (/^(?:skills?|activateskill|loadskill)$/.test(word)) return SKILLS;
  if (word.startsWith("workspace.")) return builtIns(...BUILT_INS.filter((tool) => matches(word, `workspace.${tool}`)));
  if (servers.includes(name)) return onServers(`${name}.*`);
  if (COPILOT_SETS.test(name) && !servers.includes(name.split("/")[0] ?? "")) return builtIns();
  const patterns = serverPatterns(name, product);
  if (patterns.length > 0 && name.includes("*") && !/^mcp_|\//i.test(name)) {
    return { builtIns: builtInsMatching(name), patterns };
  }
  return onServers(...patterns);
}

/** By each tool's first name only, so that opencode's pattern for the server `search` is not taken for our tools. */
function builtInsMatching(pattern: string): BuiltIn[] {
  const fits = (name: string) => matches(pattern.toLowerCase(), name.toLowerCase());
  return NAMES.flatMap(([ours, theirs]) => (ours.length === 1 && fits(theirs.split(" ")[0] ?? "") ? ours : []));
}

/** The built-in tools that a product knows by a name with this word in it. */
export const builtInsWith = (word: string): BuiltIn[] =>
  NAMES.flatMap(([ours, theirs]) => (theirs.split(" ").some((name) => matches(`*${word}*`, name)) ? ours : []));

function serverPatterns(name: string, product: Product): string[] {
  if (/\s/.test(name) || name.length > 200) return [];
  if (/^mcp_{0,2}\*$/i.test(name)) return ["*"];
  const [, server, tool] = /^mcp__(.+?)(?:__(.*))?$/i.exec(name) ?? /^(.+)\/([^/]+)$/.exec(name) ?? [];
  if (server) return [`${server}.${tool || "*"}`];
  if (product === "Gemini CLI" && name.includes("__")) return [name.replace("__", ".")];
  if (product === "opencode") return splitsOf(name.replaceAll("?", "*"));
  if (/^mcp_/i.test(name)) return [...splitsOf(name.slice("mcp_".length)), `${name.slice("mcp_".length)}.*`];
  return name.includes("*") || /^[\w-]+\.[\w-]+$/.test(name) ? [name] : [];
}

/** In `server_tool`, any underscore may be the one that ends the server's name. So may one that a `*` stands for. */
function splitsOf(name: string): string[] {
  const splits = [...name.matchAll(/_/g)].map(({ index }) => `${name.slice(0, index)}.${name.slice(index + 1)}`);
  return name.includes("*") ? [...splits, name] : splits;
}
