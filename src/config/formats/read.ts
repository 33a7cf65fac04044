import { basename } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { readText } from "../../base/decode.ts";
import { AgentError, messageOf } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { plural } from "../../base/text.ts";
import { isToml, parseHostFile } from "../hosts/files.ts";
import { MOST_SETTINGS_CHARS, readFrontMatter } from "./front-matter.ts";
import type { ImportedAgent } from "./imported.ts";
import { AgentFile, flagOf, quoted } from "./keys/agent-file.ts";
import { Grants } from "./keys/grants.ts";
import { applyHooks, applyPermissionMode, applySandbox, applySkillSwitches } from "./keys/modes.ts";
import { takeOwnKeys } from "./keys/own-keys.ts";
import { applyPermissions } from "./keys/permissions.ts";
import { takeServers } from "./keys/servers.ts";
import { takePrompt, takeSettings } from "./keys/settings.ts";
import { applyToolLists } from "./keys/tool-lists.ts";
import { RESTRICTING_KEY } from "./loose-yaml.ts";
import { isAmongAgents, isMarkdownAgent, placeOf, productOf } from "./products.ts";
import { readWorkflow } from "./workflow.ts";

/** Reads another product's agent from `file`, or from `text` in its place. Undefined if the file is not one. */
export function readImported(file: string, text?: string): ImportedAgent | undefined {
  const agent = readAgentFile(file, text);
  return typeof agent === "string" ? undefined : agent;
}

/** For a file that a person named, and that `readImported` passed over: why, and what to do about it. */
export function whyNotImported(file: string, text?: string): string | undefined {
  const why = readAgentFile(file, text);
  return typeof why === "string" ? `${file} ${why}` : undefined;
}

/** An agent, or why a file of an agent's type is not one. */
function readAgentFile(file: string, text?: string): ImportedAgent | string | undefined {
  if (/\.(?:md|markdown)$/i.test(file)) return readMarkdown(file, text);
  if (/\.m?js$/i.test(file)) {
    const script = text ?? textOf(file, () => /[\\/]workflows[\\/]/.test(file));
    return script === undefined ? undefined : (readWorkflow(file, script) ?? NEEDS_META);
  }
  return isToml(file) ? readToml(file, text) : undefined;
}

const NEEDS_FRONT_MATTER =
  'is not an agent. One in Markdown starts with a "name" and a "description", between two lines of ---.';

const NEEDS_META = 'is not a workflow. One starts with export const meta = {name: "…", description: "…"}.';

const MOST_SETTINGS = plural(MOST_SETTINGS_CHARS, "character");
const DESCRIBED = { description: "" };

const refusal = (file: string, why: string) => new AgentError("invalid_config", `${file}: ${why}`);

/** A file that cannot be read is an error only if its place or its name says that it is an agent. */
function textOf(file: string, isAgent: () => boolean): string | undefined {
  try {
    return readText(file);
  } catch (cause) {
    if (!isAgent()) return undefined;
    throw new AgentError("invalid_config", messageOf(cause), { cause });
  }
}

function readMarkdown(file: string, given?: string): ImportedAgent | string | undefined {
  const text = given ?? textOf(file, () => isMarkdownAgent(file, isAmongAgents(file) ? DESCRIBED : undefined));
  if (text === undefined) return undefined;
  const front = readFrontMatter(text, file);
  if (front) {
    if (!isMarkdownAgent(file, front.fields)) {
      return front.fields.description
        ? "is not an agent: by its name, folder or keys it is a skill, a command or a page."
        : NEEDS_FRONT_MATTER;
    }
    return toAgent(new AgentFile(file, productOf(file, front.fields), front.entries), front.body);
  }
  const start =
    stripVTControlCharacters(text.slice(0, 8000))
      .replace(/^\uFEFF+/, "")
      .split("```")[0]
      ?.split(/\r\n?|\n/, 30) ?? [];
  const has = (pattern: RegExp) => start.some((line) => pattern.test(line));
  const isAgent = isMarkdownAgent(file, undefined);
  const isMeant = has(/^---/) && has(/^description:/) && (has(/^name:/) || isAmongAgents(file));
  // To take such a file as a prompt alone would give it every tool.
  if (isMeant ? isMarkdownAgent(file, DESCRIBED) : isAgent && (has(RESTRICTING_KEY) || /^\s*---\s*\n\w+:/.test(text))) {
    throw refusal(
      file,
      `its settings cannot be read. Put them first, between two lines that hold only ---, in at most ${MOST_SETTINGS}.`,
    );
  }
  return isAgent && text.trim()
    ? toAgent(new AgentFile(file, productOf(file, {}), []), text.trim())
    : NEEDS_FRONT_MATTER;
}

function readToml(file: string, given?: string): ImportedAgent | string | undefined {
  if (/(?:^|\.)config\.toml$/i.test(basename(file))) return undefined;
  const isPlaced = placeOf(file)?.product === "Codex";
  const text = given ?? textOf(file, () => isPlaced);
  if (!text?.trim() || !(isPlaced || /^[ \t]*developer_instructions[ \t]*=/m.test(text))) return undefined;
  let settings: JsonObject;
  try {
    settings = parseHostFile(file, text.replace(/^\uFEFF+/, "").replace(/\r\n?/g, "\n"));
  } catch (error) {
    throw refusal(file, `${messageOf(error)}.`);
  }
  // Codex's own settings may have instructions too, but they name no agent.
  if (!settings.name && !settings.description && !isAmongAgents(file)) return undefined;
  const agent = new AgentFile(file, "Codex", Object.entries(settings));
  const prompt = agent.take("developer_instructions") ?? agent.take("instructions", "prompt");
  const body = typeof prompt === "string" ? prompt : "";
  if (text.length - 2 * body.length > MOST_SETTINGS_CHARS) {
    throw refusal(file, `its settings are over the limit of ${MOST_SETTINGS}.`);
  }
  return toAgent(agent, body.trim());
}

/** Every restriction is read from every product's file, so that mistaking the product lifts none. */
function toAgent(file: AgentFile, body: string): ImportedAgent | string {
  if (file.takeAll("disable", "disabled").some(flagOf) || flagOf(file.take("enabled")) === false) {
    return 'is turned off by its key "disable", "disabled" or "enabled". Remove the key to use the agent.';
  }
  if (file.take("kind") === "remote") throw refusal(file.path, "it is a remote A2A agent, which we cannot call.");
  const prompt = body || takePrompt(file);

  const own = takeOwnKeys(file);
  const grants = new Grants(file);
  const servers = takeServers(file, grants);
  if (Object.keys(servers).length > 0) own.mcpServers = servers;
  applySandbox(file, grants);
  applyPermissions(file, grants, applyToolLists(file, grants));
  applyPermissionMode(file, grants);
  applyHooks(file, grants);
  applySkillSwitches(file, grants);
  const role = grants.toRole();

  const isolation = file.take("isolation");
  if (isolation !== undefined && isolation !== "none" && flagOf(isolation) !== false && role.workspace) {
    role.workspace = { ...role.workspace, isolation: "worktree" };
    if (isolation !== "worktree") {
      file.note(`We do not have the isolation ${quoted(isolation)}, so it gets a worktree.`);
    }
  }
  const settings = takeSettings(file, prompt);
  // These only say how a product shows the agent.
  file.take("mode", "color", "hidden", "displayName", "nickname_candidates", "argument-hint", "$schema");
  file.reportRest();
  return { product: file.product, prompt, ...settings, ...role, own, passedOver: [...file.passedOver] };
}
