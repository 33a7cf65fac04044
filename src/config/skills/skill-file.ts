import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { CAPS } from "../../base/caps.ts";
import { readText } from "../../base/decode.ts";
import { isObject } from "../../base/json.ts";
import { isFolder, isInside, realPath } from "../../base/paths.ts";
import { secretFileTest } from "../../base/secret-files.ts";
import { clip, oneLine } from "../../base/text.ts";
import { readFrontMatter } from "../formats/front-matter.ts";
import type { Entry } from "../formats/loose-yaml.ts";
import type { Skill } from "./skill.ts";

export const SKILL_FILE = "SKILL.md";

const NAME_CHARS = 100;
const DESCRIPTION_CHARS = 1024;

/** The skill says that only a person may start it. That is no mistake, so it is seldom worth a warning. */
export class ManualSkill extends Error {}

/** The file that makes this folder a skill, if it has one. */
export const skillFileIn = (folder: string): string | undefined =>
  [SKILL_FILE, "skill.md", "Skill.md", "SKILL.MD"]
    .map((name) => join(folder, name))
    .find((file) => existsSync(file) && !isFolder(file));

/** Throws, with the reason, if the skill cannot be offered to a model. */
export function readSkill(path: string): Skill {
  const file = realPath(path);
  // Installers link a skill's folder, or only its SKILL.md. Either way its other files are beside the real one.
  const folder = /^skill\.md$/i.test(basename(file)) ? dirname(file) : realPath(dirname(path));
  if (!isInside(folder, file)) throw new Error(`${path} is a link to a file outside its folder.`);
  if (secretFileTest(folder)(file)) throw new Error(`${path} is in a well-known place for secrets.`);
  const { entries, body } = readParts(file);
  const fields = Object.fromEntries(entries);
  if (valuesOf(entries, "disable-model-invocation").some((value) => /^(?:true|yes|on|1)$/i.test(textOf(value)))) {
    throw new ManualSkill(`${path} has disable-model-invocation, so only a person may start it.`);
  }
  const restriction = restrictionIn(entries);
  if (restriction) throw new Error(`${path} restricts tools with ${restriction}, which a skill cannot do here.`);
  const description = [textOf(fields.description) || firstParagraph(body), textOf(fields.when_to_use)].join(" ").trim();
  if (!description) throw new Error(`${path} has neither a description nor instructions.`);
  const name = textOf(fields.name) || oneLine(basename(dirname(path)));
  return { name: clip(name, NAME_CHARS), description: clip(description, DESCRIPTION_CHARS), folder, file };
}

/** What a skill tells a model to do, as its file now stands. */
export function instructionsOf({ file, folder }: Skill): string {
  const plugin = dirname(folder).replace(/[\\/]skills$/, "");
  return readParts(file)
    .body.replace(/\$\{CLAUDE_SKILL_DIR\}|\{baseDir\}/g, () => folder)
    .replaceAll("${CLAUDE_PLUGIN_ROOT}", () => plugin);
}

function readParts(file: string): { entries: Entry[]; body: string } {
  const text = readText(file, CAPS.skillBytes);
  const parts = readFrontMatter(text, file);
  if (!parts && /^\s*---\s*\n[\w-]+\s*:/.test(text.slice(0, 1000))) {
    throw new Error(`${file} has front matter that never ends. Close it with a line of three dashes.`);
  }
  const entries = (parts?.entries ?? []).map(([key, value]): Entry => [key.toLowerCase(), value]);
  return { entries, body: parts?.body ?? text.trim() };
}

const valuesOf = (entries: Entry[], wanted: string): unknown[] =>
  entries.filter(([key]) => key === wanted).map(([, value]) => value);

/** Followed without its restriction, a skill could do more than its author allowed. */
function restrictionIn(entries: Entry[]): string | undefined {
  const hooks = JSON.stringify(valuesOf(entries, "hooks"));
  if (hooks.includes("PreToolUse") || valuesOf(entries, "pretooluse").length > 0) return "a PreToolUse hook";
  // No agent here has that tool.
  return /\w/.test(textOf(valuesOf(entries, "disallowed-tools")).replaceAll("AskUserQuestion", ""))
    ? "disallowed-tools"
    : undefined;
}

/** A description that begins with a bracket, or has a colon on a later line, is read as a list or a map. */
function textOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(textOf).join(", ");
  if (!isObject(value)) return oneLine(String(value ?? ""));
  return textOf(Object.entries(value).map(([key, item]) => `${key}: ${textOf(item)}`));
}

function firstParagraph(body: string): string {
  const start = body.slice(0, 10 * DESCRIPTION_CHARS);
  const prose = start.replace(/^#.*$/gm, "").trim() || start;
  return oneLine(prose.split(/\n\s*\n/)[0] ?? "");
}
