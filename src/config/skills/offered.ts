import { isAllowed } from "../tool-filter.ts";
import type { AgentConfig } from "../types.ts";
import type { Skill } from "./skill.ts";

export const LOAD_SKILL = "load_skill";

/** The skills that an agent's model is told of. If its file leaves out the tool for skills, those are the ones it names. */
export const skillsOf = (config: AgentConfig): Skill[] =>
  isAllowed(config, { name: LOAD_SKILL, readOnly: true })
    ? config.skills
    : config.skills.filter(({ isNamed }) => isNamed);
