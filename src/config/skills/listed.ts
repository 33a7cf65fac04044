import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { CAPS } from "../../base/caps.ts";
import { readText } from "../../base/decode.ts";
import { errnoOf, messageOf } from "../../base/errors.ts";
import { isFolder, isInside, realPath } from "../../base/paths.ts";
import { plural } from "../../base/text.ts";
import { type LoadContext, sourceNamed } from "../context.ts";
import type { Skill } from "./skill.ts";
import { ManualSkill, readSkill, SKILL_FILE, skillFileIn } from "./skill-file.ts";

const MOST_FOLDERS = 5000;
const SKIPPED = /^(?:node_modules|__MACOSX|__pycache__|\.(?:git|hg|svn|jj|venv))$/;

/** The skills under `skills:`, after any that the agent has already. */
export function resolveSkills(paths: string[], context: LoadContext, earlier: Skill[] = []): Skill[] {
  const { source, sources } = context;
  const skills = [...earlier];
  for (const [index, given] of paths.entries()) {
    const at = ["skills", index];
    const path = sourceNamed(given, at, context);
    const warn = (text: string) => source.warn(at, text);
    source.attempt(at, () => addSkillsAt(path, skills, sources, warn));
  }
  return skills;
}

/** Adds the skill at a path, or all that are below it, to `skills`. It throws only if the path itself is wrong. */
export function addSkillsAt(path: string, skills: Skill[], sources: Set<string>, warn: (text: string) => void): void {
  if (!existsSync(path)) throw new Error(`${path} does not exist. Give a skill's folder, or a folder of skills.`);
  const top = isFolder(path) ? path : dirname(path);
  if (top !== path && !/[\\/]skill\.md$/i.test(path)) {
    throw new Error(`${path} is not a skill. Give a folder that has a ${SKILL_FILE}, or a folder of those.`);
  }
  const files = findSkillFiles(top, sources, warn);
  if (files.length === 0) warn(`${path} holds no skills. A skill is a folder with a ${SKILL_FILE}.`);
  for (const [at, file] of files.entries()) {
    if (skills.length >= CAPS.skills) {
      return warn(
        `An agent can have ${CAPS.skills} skills, so it goes without ${files.length - at} of those in ${path}.`,
      );
    }
    try {
      const skill = readSkill(file);
      sources.add(skill.folder);
      const taken = skills.find(({ name }) => name === skill.name);
      if (!taken) skills.push(skill);
      // Installers put a copy of a skill in each product's folder, and that is no clash.
      else if (readText(taken.file) !== readText(file)) {
        throw new Error(`${file} is named "${skill.name}", as ${taken.file} is. Rename one of them.`);
      }
    } catch (error) {
      if (!(error instanceof ManualSkill) || dirname(file) === top) warn(`A skill is left out: ${messageOf(error)}`);
    }
  }
}

/** The nearest come first. A skill's own folder is not searched for more. */
function findSkillFiles(top: string, sources: Set<string>, warn: (text: string) => void): string[] {
  const files: string[] = [];
  const realTop = realPath(top);
  const seen = new Set([realTop]);
  const folders = [top];
  for (const folder of folders) {
    sources.add(folder);
    const file = skillFileIn(folder);
    if (file) {
      sources.add(file);
      files.push(file);
      continue;
    }
    for (const inner of foldersIn(folder, warn)) {
      const real = realPath(inner);
      // A link to a folder above would bring in all that lies beside this one.
      if (seen.has(real) || isInside(real, realTop)) continue;
      seen.add(real);
      if (folders.push(inner) > MOST_FOLDERS) {
        throw new Error(
          `${top} holds more than ${plural(MOST_FOLDERS, "folder")}. Name the one that holds the skills.`,
        );
      }
    }
  }
  return files;
}

function foldersIn(folder: string, warn: (text: string) => void): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter((entry) => !entry.isFile() && !SKIPPED.test(entry.name))
      .map(({ name }) => join(folder, name))
      .filter((path) => {
        if (!existsSync(path)) warn(`${path} is a link that leads nowhere.`);
        return isFolder(path);
      })
      .toSorted();
  } catch (error) {
    warn(`${folder} cannot be read (${errnoOf(error)}).`);
    return [];
  }
}
