import { dirname, join } from "node:path";
import { isInside, realPath } from "../../base/paths.ts";
import { warn } from "../../base/warn.ts";
import { directAccessOf } from "../../config/approve.ts";
import { withNamedSkills } from "../../config/skills/named.ts";
import type { Skill } from "../../config/skills/skill.ts";
import type { AgentConfig } from "../../config/types.ts";
import type { Run } from "../../run/run.ts";

/**
 * Gives a made-up agent the skills that its `agentType`'s file names. A model may have written that file, so each must be
 * one that the parent has or can read, or one that comes with the parent's script.
 */
export function withSkillsOfRole(config: AgentConfig, file: string, names: string[], parent: Run): AgentConfig {
  const { workspace, config: above } = parent;
  const script = above.workflow && dirname(above.workflow.file);
  const folders = [
    ...(workspace && directAccessOf(above) ? [workspace.root] : []),
    ...(script ? [join(script, "skills"), join(dirname(script), "skills")].map(realPath) : []),
  ];
  const [sources, passedOver] = [new Set<string>(), [] as string[]];
  function isAvailable(skill: Skill): boolean {
    if (above.skills.some((each) => each.file === skill.file)) return true;
    if (folders.some((folder) => isInside(folder, skill.folder))) return true;
    passedOver.push(`Its skill "${skill.name}" is left out. Put ${skill.folder} under the skills of ${above.name}.`);
    return false;
  }
  const skills = withNamedSkills(file, names, config.skills, sources, passedOver).filter(isAvailable);
  for (const sentence of passedOver) warn(`${config.name}: ${sentence}`);
  const own = config.workspace && { ...config.workspace, ownFiles: [...config.workspace.ownFiles, ...sources] };
  return { ...config, skills, workspace: own };
}
