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
  [["read"], "Read NotebookRead view read_file read_many_files read/readFile"],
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

const BY_NAME = new Map(NAMES.flatMap(([ours, theirs]) => theirs.split(" ").map((name) => [fold(name), ours])));
const SUBAGENT_TOOL = /^(?:task|agent|subagent|customagent|invokeagent|(?:agent\/)?runsubagent)$/;
/** Copilot writes its own tools as `set/tool`, just as it writes a server's. */
const COPILOT_SETS = /^(?:read|search|edit|execute|web|vscode|agent|browser|runCommands|runTasks|runNotebooks|new)\//;

const NOTHING: Tools = { builtIns: [], patterns: [] };
export const EVERYTHING: Tools = { builtIns: BUILT_INS, patterns: ["*"], subagents: true };

export const isNothing = ({ builtIns, patterns, subagents }: Tools): boolean =>
  builtIns.length + patterns.length === 0 && !subagents;

/** `servers` are those that the file itself declares. */
export function toolsNamed(name: string, product: Product, servers: string[]): Tools {
  if (/^(?:\*|all|all tools|inherit)$/i.test(name)) return EVERYTHING;
  const ours = /^workspace\.(\w+)$/.exec(name)?.[1];
  if (ours) return { builtIns: BUILT_INS.filter((each) => each === ours), patterns: [] };
  const word = fold(COPILOT_SETS.test(name) ? name.replace(/\/\*$/, "") : name);
  if (SUBAGENT_TOOL.test(word)) return { ...NOTHING, subagents: true };
  if (/^(?:skills?|activateskill|loadskill)$/.test(word)) return { builtIns: [], patterns: [`.${LOAD_SKILL}`] };
  // Copilot's `edit` is a set of tools, which also makes files.
  const builtIns = BY_NAME.get(product === "Copilot" && word === "edit" ? "editfiles" : word);
  if (builtIns) return { builtIns, patterns: [] };
  if (COPILOT_SETS.test(name)) return NOTHING;
  if (servers.includes(name)) return { builtIns: [], patterns: [`${name}.*`] };
  const patterns = serverPatterns(name, product);
  const isWild = name.includes("*") && !/^mcp_|\//.test(name);
  return isWild ? { builtIns: builtInsMatching(name), patterns } : { builtIns: [], patterns };
}

function builtInsMatching(pattern: string): BuiltIn[] {
  const fits = (name: string) => matches(pattern.toLowerCase(), name.toLowerCase());
  return NAMES.flatMap(([ours, theirs]) => (fits(theirs.split(" ")[0] ?? "") && ours.length === 1 ? ours : []));
}

function serverPatterns(name: string, product: Product): string[] {
  if (/\s/.test(name) || name.length > 200) return [];
  if (/^mcp__?\*$/.test(name)) return ["*"];
  const [, server, tool] = /^mcp__(.+?)(?:__(.*))?$/.exec(name) ?? /^(.+)\/([^/]+)$/.exec(name) ?? [];
  if (server) return [`${server}.${tool || "*"}`];
  if (product === "Gemini CLI" && name.includes("__")) return [name.replace("__", ".")];
  if (product === "opencode") return splitsOf(name);
  if (name.startsWith("mcp_")) return splitsOf(name.slice("mcp_".length));
  return name.includes("*") || /^[\w-]+\.[\w-]+$/.test(name) ? [name] : [];
}

/** In `server_tool`, any underscore may be the one that ends the server's name. So may one that a `*` stands for. */
function splitsOf(name: string): string[] {
  const splits = [...name.matchAll(/_/g)].map(({ index }) => `${name.slice(0, index)}.${name.slice(index + 1)}`);
  return name.includes("*") ? [...splits, name] : splits;
}
