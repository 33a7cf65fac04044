import { isAllowed } from "../tool-filter.ts";
import type { AgentConfig, ToolFilter } from "../types.ts";
import type { Skill } from "./skill.ts";

export const LOAD_SKILL = "load_skill";

const mayLoad = (toolFilters: ToolFilter[]) => isAllowed({ toolFilters }, { name: LOAD_SKILL, readOnly: true });

/** The skills that an agent's model is told of. If its file leaves out the tool for skills, those are the ones it names. */
export const skillsOf = ({ skills, toolFilters }: AgentConfig): Skill[] =>
  mayLoad(toolFilters) ? skills : skills.filter(({ isNamed }) => isNamed);

/** For a role without the tool for skills, it counts for nothing that its parent's file names a skill. */
export const narrowSkills = (skills: Skill[], tools: ToolFilter): Skill[] =>
  mayLoad([tools]) ? skills : skills.map((skill) => ({ ...skill, isNamed: false }));
