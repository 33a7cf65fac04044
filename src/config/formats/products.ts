import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { isObject, type JsonObject } from "../../base/json.ts";
import { realPath } from "../../base/paths.ts";

export type Product = "Claude Code" | "Gemini CLI" | "opencode" | "Copilot" | "Codex";

const FOLDERS: [RegExp, Product][] = [
  [/\/\.claude\/agents\//i, "Claude Code"],
  [/\/\.gemini\/agents\//i, "Gemini CLI"],
  [/\/\.?opencode\/(?:agent|mode)s?\//i, "opencode"],
  [/\/\.(?:github|copilot)\/(?:agents|chatmodes)\//i, "Copilot"],
  [/\/\.codex\/agents\//i, "Codex"],
];

/** Commands, rules and skills have front matter much like an agent's. */
const OTHER_FOLDER =
  /\/(?:\.(?:claude|gemini|github|codex|cursor|agents)|\.?opencode)\/(?:commands?|skills?|rules|prompts|instructions|output-styles|workflows|agent-memory[\w-]*)\/(?!(?:.*\/)?agents\/)|\/commands\/[^/]*$/i;
/** So have the files of a collection that sorts its commands by topic, and a skill's references. */
const COLLECTION =
  /\/(?:commands|loops|skills\/(?:[^/]+\/){1,3}(?:references?|rules|templates|examples))\/(?!(?:.*\/)?agents\/)(?:[^/]+\/){0,2}[^/]*$/i;
const OTHER_FILE = /^(?:SKILL|.*\.(?:prompt|instructions))\.md$/i;
const DOCUMENT =
  /^(?:README|CLAUDE|AGENTS|GEMINI|CHANGELOG|CONTRIBUTING|LICENSE|INDEX)(?:[._-][a-z]{2}(?:[_-]\w+)?)?\.md$/i;
const COPILOT_FILE = /\.(?:agent|chatmode)\.md$/i;

const AGENT_KEY =
  /^(?:(?:disallowed)?tools|model|mode|permissions?|permissionMode|mcp[-_]?servers|max_?turns|outputSchema(?:Path)?)$/i;
const DOCUMENT_KEY = /^(?:title|layout|slug|sidebar\w*|date|applyTo|globs|alwaysApply|paths|argument-hint)$/;

const slashed = (file: string) => `/${file.replaceAll("\\", "/")}`;

/** The product in whose folder of agents the file is, and its path below that folder. The innermost folder counts. */
export function placeOf(file: string): { product: Product; below: string } | undefined {
  const path = slashed(file);
  return FOLDERS.flatMap(([folder, product]) => {
    const parts = path.split(folder);
    return parts.length > 1 ? { product, below: parts.at(-1) ?? "" } : [];
  }).toSorted((a, b) => a.below.length - b.below.length)[0];
}

export const isAmongAgents = (file: string): boolean =>
  /^agents?$/i.test(basename(dirname(file))) || placeOf(file) !== undefined;

const PRODUCT_FOLDERS = [".claude", ".codex", ".gemini", ".opencode", ".github", ".agents"];

/** The folder that holds the `.claude/agents`, or the like, that `folder` is in. */
const holderOf = (folder: string): string | undefined =>
  /^(.+)[\\/]\.(?:claude|gemini|opencode|github|codex)[\\/](?:agent|mode|chatmode)s?(?:[\\/]|$)/is.exec(folder)?.[1];

function nearestProject(folder: string): string | undefined {
  if (PRODUCT_FOLDERS.includes(basename(folder))) return dirname(folder);
  if (existsSync(join(folder, ".git"))) return folder;
  return dirname(folder) === folder ? undefined : nearestProject(dirname(folder));
}

/** The project of the agents in `folder`: the folder that holds `.claude` or the like, or else the git repository. */
export const projectOf = (folder: string): string | undefined => holderOf(folder) ?? nearestProject(folder);

/** Where an agent's servers start. A user's own agent, or a plugin's, is meant for whichever project we were started in. */
export function serverFolderOf(file: string): string {
  const project = holderOf(dirname(file));
  return project && realPath(project) !== realPath(homedir()) ? project : process.cwd();
}

/** Whether a Markdown file is an agent. `fields` is its front matter, if it has any. */
export function isMarkdownAgent(file: string, fields: JsonObject | undefined): boolean {
  const name = basename(file);
  const place = placeOf(file);
  if (OTHER_FILE.test(name) || OTHER_FOLDER.test(place ? `/${place.below}` : slashed(file))) return false;
  if (!place && !COPILOT_FILE.test(name) && COLLECTION.test(slashed(file))) return false;
  const keys = Object.keys(fields ?? {});
  const has = (key: RegExp) => keys.some((each) => key.test(each));
  const [isNamed, isDescribed, hasSettings] = [has(/^name$/i), has(/^description$/i), has(AGENT_KEY)];
  if (DOCUMENT.test(name)) return isDescribed && hasSettings;
  // These two products need no front matter.
  if (COPILOT_FILE.test(name) || place?.product === "opencode") return true;
  if (place?.product === "Copilot" && place.below === name) return true;
  if (place?.product === "Gemini CLI" && name.startsWith("_")) return false;
  if (hasSettings) return isNamed || isDescribed || isAmongAgents(file);
  return isDescribed && ((isNamed && place !== undefined) || !has(DOCUMENT_KEY));
}

/** Whose Markdown agent it is: by its name, its folder, and then the keys that only one product has. */
export function productOf(file: string, fields: JsonObject): Product {
  if (COPILOT_FILE.test(file)) return "Copilot";
  const place = placeOf(file);
  if (place && place.product !== "Codex") return place.product;
  const has = (...keys: string[]) => keys.some((key) => Object.hasOwn(fields, key));
  const tools = String([fields.tools].flat().filter((tool) => typeof tool === "string"));
  const isToolMap = isObject(fields.tools) && !/^[A-Z]|^allowed$/.test(Object.keys(fields.tools)[0] ?? "");
  if (isToolMap || has("permission") || ["subagent", "primary", "all"].some((mode) => mode === fields.mode)) {
    return "opencode";
  }
  if (Array.isArray(fields.permissions) && fields.permissions.some(isObject)) return "opencode";
  if (has("timeout_mins", "kind", "mcp_servers") || /\b(?:read_file|run_shell_command|grep_search)\b/.test(tools)) {
    return "Gemini CLI";
  }
  const hasCopilotTools = /(?:^|,)\s*(?:[\w.-]+\/|(?:codebase|editFiles|runCommands|search|execute|edit)\b)/.test(
    tools,
  );
  return has("mcp-servers", "handoffs", "target") || hasCopilotTools ? "Copilot" : "Claude Code";
}
