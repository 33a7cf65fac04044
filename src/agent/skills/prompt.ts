import { CAPS } from "../../base/caps.ts";
import { clip } from "../../base/text.ts";
import { LOAD_SKILL } from "../../config/skills/offered.ts";
import type { Skill } from "../../config/skills/skill.ts";

const SHORTEST_DESCRIPTION = 20;

export const showSkill = ({ name, folder }: Skill, instructions: string): string =>
  `<skill name=${JSON.stringify(name)} folder="${folder}">\n${instructions}\n</skill>`;

export const onScripts = (hasShell: boolean): string =>
  hasShell
    ? "Commands and programs need their full paths."
    : "You have no shell to run a script with. Read it and do its work yourself, or say that you could not.";

/** The part of a system prompt that is about skills. It is empty if there are none. */
export function describeSkills(skills: Skill[], hasShell: boolean): string {
  const loaded = skills.flatMap((skill) => (skill.preloaded === undefined ? [] : showSkill(skill, skill.preloaded)));
  const others = skills.filter(({ preloaded }) => preloaded === undefined);
  return [
    loaded.length > 0 &&
      `These skills are loaded already. Follow them. Their relative paths start in their folders, and not in the project. Read those files with ${LOAD_SKILL} and file, or list them with ${LOAD_SKILL} alone. ${onScripts(hasShell)}\n${loaded.join("\n")}`,
    others.length > 0 &&
      `You have skills, which are instructions for certain tasks. If one fits your task, first call ${LOAD_SKILL} with its name, and follow it. Load it again if its text is no longer in this dialog.\n${listOf(others)}`,
  ]
    .filter(Boolean)
    .join("\n\n");
}

/** Every name is listed. If the list is too long, the longest descriptions are shortened. */
function listOf(skills: Skill[]): string {
  for (let most: number = CAPS.skillListChars; ; most = Math.floor(most * 0.9)) {
    const isBare = most < SHORTEST_DESCRIPTION;
    const list = skills.map(({ name, description }) => `- ${name}${isBare ? "" : `: ${clip(description, most)}`}`);
    if (isBare || list.join("\n").length <= CAPS.skillListChars) return list.join("\n");
  }
}
