import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { CAPS } from "../../base/caps.ts";
import { messageOf } from "../../base/errors.ts";
import { realPath, resolvePath } from "../../base/paths.ts";
import { clip, plural } from "../../base/text.ts";
import type { Skill } from "./skill.ts";
import { addSkillsAt } from "./listed.ts";
import { instructionsOf, readSkill, skillFileIn } from "./skill-file.ts";

/** The folders that have a `skills` folder, in a project and in the user's home. */
const IN_PROJECT = [".agents", ".claude", ".github", ".gemini", ".codex", ".opencode"];
const IN_HOME = [".agents", ".claude", ".copilot", ".gemini", ".codex", join(".config", "opencode")];

const MOST_NAMES = 100;
const PATH = /^(?:\.{1,2}|~)?[\\/]|^[a-z]:[\\/]/i;
/** `name`, `group/name` or `plugin:name`. No part begins with a dot, so it cannot lead upwards. */
const NAME = /^(?:([^.:\\/][^:\\/]*):)?([^.:\\/][^:\\/]*(?:\/[^.:\\/][^:\\/]*)*)$/;

/**
 * The skills of an agent whose front matter names some, followed by the base's. A named skill is preloaded, as Claude
 * Code does it and as the agent's prompt expects. A path is taken as it is under `skills:`.
 */
export function withNamedSkills(
  file: string,
  names: string[],
  base: Skill[],
  sources: Set<string>,
  passedOver: string[],
): Skill[] {
  if (names.length === 0) return base;
  if (names.length > MOST_NAMES) passedOver.push(`It names ${names.length} skills, and gets the first ${MOST_NAMES}.`);
  const places = placesFor(file);
  const skills: Skill[] = [];
  let room: number = CAPS.preloadedSkillChars;
  for (const name of names.slice(0, MOST_NAMES)) {
    try {
      if (PATH.test(name)) {
        const path = resolvePath(dirname(file), name);
        sources.add(path);
        addSkillsAt(path, skills, sources, (text) => passedOver.push(text));
        continue;
      }
      const skill = findNamed(name, places, base, sources);
      if (skills.some((each) => each.file === skill.file)) continue;
      if (skills.some((each) => each.name === skill.name)) throw new Error("Another of its skills has that name.");
      const text = instructionsOf(skill);
      const fits = text.length <= room;
      if (fits) room -= text.length;
      else {
        const most = plural(CAPS.preloadedSkillChars, "character");
        passedOver.push(
          `Its skill "${skill.name}" is not preloaded, as that would pass ${most}. The model can load it.`,
        );
      }
      skills.push({ ...skill, ...(fits && { preloaded: text }) });
    } catch (error) {
      passedOver.push(`Its skill "${clip(name, 100)}" is left out. ${messageOf(error)}`);
    }
  }
  const isOwn = (skill: Skill) => skills.some(({ name, file: own }) => name === skill.name || own === skill.file);
  return [...skills.map((skill) => ({ ...skill, isNamed: true })), ...base.filter((skill) => !isOwn(skill))];
}

function findNamed(given: string, { beside, project, home }: Places, base: Skill[], sources: Set<string>): Skill {
  const [, plugin, name] = NAME.exec(given) ?? [];
  if (!name) throw new Error("That is neither a skill's name nor a path that begins with ./ or ../.");
  // Plugins from one source lie side by side.
  const ofPlugin = plugin && beside ? [join(dirname(dirname(beside)), plugin, "skills")].filter(existsSync) : [];
  const found =
    findIn([...ofPlugin, ...project], name, sources) ??
    base.find((skill) => skill.name === name || basename(skill.folder) === name) ??
    findIn(home, name, sources);
  if (found) return found;
  throw new Error(`No such skill is in ${project[0]}, the other usual places or the base's skills.`);
}

function findIn(places: string[], name: string, sources: Set<string>): Skill | undefined {
  for (const place of places) {
    const folder = join(place, name);
    // A skill that appeared here later would take the place of one that is found further on.
    sources.add(folder);
    const file = skillFileIn(folder);
    if (!file) continue;
    sources.add(file);
    const skill = readSkill(file);
    sources.add(skill.folder);
    // A command could replace a link, unless the folder that holds it is guarded too.
    for (const path of [folder, dirname(folder)]) if (isLink(path)) sources.add(dirname(path));
    return { ...skill, name };
  }
  return undefined;
}

const isLink = (path: string) => realPath(path) !== join(realPath(dirname(path)), basename(path));

interface Places {
  /** The `skills` folder beside the `agents` folder that holds the file, as in `.claude` or a plugin. */
  beside?: string;
  project: string[];
  home: string[];
}

/** Only folders that exist are listed, apart from the first, where a missing skill would be put. */
function placesFor(file: string): Places {
  const folders: string[] = [];
  for (let folder = dirname(file); folder !== homedir() && !folders.includes(folder); folder = dirname(folder)) {
    folders.push(folder);
    if (existsSync(join(folder, ".git"))) break;
  }
  const agents = folders.find((folder) => /^(?:agents?|chatmodes)$/i.test(basename(folder)));
  const beside = agents && join(dirname(agents), "skills");
  const around = folders.flatMap((folder) => IN_PROJECT.map((name) => join(folder, name, "skills"))).filter(existsSync);
  return {
    beside,
    project: [...new Set([beside ?? around[0] ?? join(dirname(file), ".agents", "skills"), ...around])],
    home: IN_HOME.map((name) => join(homedir(), name, "skills")).filter(existsSync),
  };
}
