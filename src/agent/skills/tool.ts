import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { basename, relative, resolve, sep } from "node:path";
import { isInside, realPath } from "../../base/paths.ts";
import { textResult, type ToolResult } from "../../base/result.ts";
import { redact } from "../../base/secrets.ts";
import { clip, didYouMean, nearest } from "../../base/text.ts";
import { needsApproval } from "../../config/approve.ts";
import { WORKSPACE } from "../../config/sections/workspace.ts";
import { LOAD_SKILL, skillsOf } from "../../config/skills/offered.ts";
import { instructionsOf } from "../../config/skills/skill-file.ts";
import { isAllowed } from "../../config/tool-filter.ts";
import type { Skill } from "../../config/skills/skill.ts";
import type { Run } from "../../run/run.ts";
import { objectOf } from "../../schema/reshape.ts";
import type { Tool, Workspace } from "../../tools/tool.ts";
import { followLinks } from "../../workspace/paths.ts";
import { listedPath, MODEL_CHARS } from "../../workspace/tools/files/results.ts";
import { readTool } from "../../workspace/tools/read.ts";
import { contentsOf } from "./folder.ts";
import { onScripts, showSkill } from "./prompt.ts";

const FILES_LISTED = 100;

/** The list of skills is in the system prompt and not here, so that an edit to a skill never changes a dialog's tools. */
export function loadSkillTool(run: Run | undefined): Tool {
  if (run) for (const skill of skillsOf(run.config)) if (skill.preloaded !== undefined) open(run, skill);
  return {
    name: LOAD_SKILL,
    description: "Gives a skill's instructions and lists its files. With file, it reads one of those instead.",
    inputSchema: objectOf(
      {
        name: { type: "string" },
        file: { type: "string", description: "Relative to the skill's folder." },
        offset: { type: "integer", description: "The file's first line to show, from 1." },
      },
      ["name"],
    ),
    readOnly: true,
    async callback({ name, file, offset }, { signal }) {
      if (!run) throw new Error("Only a run can load a skill.");
      const skill = skillNamed(String(name ?? ""), skillsOf(run.config));
      const files = open(run, skill);
      const line = Math.max(1, Math.floor(Number(offset)) || 1);
      if (!file && line === 1) return textResult(describe(skill, files, run.config.workspace?.shell === true));
      return readFile(run, skill, String(file || basename(skill.file)), line, signal);
    },
  };
}

function skillNamed(wanted: string, skills: Skill[]): Skill {
  const names = skills.map(({ name }) => name);
  // Skills refer to each other as `/name` and `plugin:name`.
  const name = names.includes(wanted) ? wanted : nearest(wanted.replace(/^(?:[/$]|[^:]*:)/, ""), names, 0);
  const skill = skills.find((each) => each.name === name);
  if (!skill) throw new Error(`There is no skill "${clip(wanted, 100)}". ${didYouMean(wanted, names)}`);
  return skill;
}

/** A skill can be the top of a repository. Its folder must not open more of the project than the agent may read. */
function isTooWide({ config, project }: Run, { folder }: Skill): boolean {
  const read = { server: WORKSPACE, name: "read", readOnly: true };
  const root = realPath(project.root);
  const mayRead = config.workspace && isInside(root, folder) && isAllowed(config, read) && !needsApproval(config, read);
  return isInside(folder, realPath(homedir())) || (!mayRead && isInside(folder, root));
}

/** Lets the run's programs and tools read the skill's files from now on, and returns those files. */
function open(run: Run, skill: Skill): string[] {
  const { files, readable } = isTooWide(run, skill) ? { files: [], readable: [] } : contentsOf(skill.folder);
  const added = readable.filter((path) => !run.files.readable.has(path));
  if (added.length > 0) run.emit({ type: "files", readable: added });
  return files.filter((file) => file !== skill.file);
}

function describe(skill: Skill, files: string[], hasShell: boolean): string {
  // Before it is cut, since the cut could fall in the middle of a secret.
  const whole = redact(instructionsOf(skill));
  const shown = clip(whole, MODEL_CHARS);
  const names = files
    .slice(0, FILES_LISTED)
    .map((file) => listedPath(relative(skill.folder, file).replaceAll(sep, "/")));
  return [
    showSkill(skill, shown),
    // The front matter makes the file's lines later than these, so the next page begins with a few of them again.
    shown !== whole && `It goes on. Call ${LOAD_SKILL} again with offset ${Math.max(2, shown.split("\n").length)}.`,
    /(?:^|\s)!`[^`\n]+`|^```!/m.test(whole) && "The commands that it marks with ! have not been run.",
    files.length > 0 &&
      `Its relative paths start in its folder. Read its files with ${LOAD_SKILL} and file. ${onScripts(hasShell)}\n${clip(names.join("\n"), 8000)}`,
    files.length > FILES_LISTED && `There are more. To list a folder, give it as file.`,
  ]
    .filter(Boolean)
    .join("\n");
}

/** Reads as `workspace.read` does, with the skill's folder in place of a workspace. */
async function readFile(
  run: Run,
  skill: Skill,
  path: string,
  offset: number,
  signal: AbortSignal,
): Promise<ToolResult> {
  const { folder } = skill;
  const named = resolve(folder, path);
  if (!isInside(folder, named) || !isInside(folder, followLinks(named))) {
    throw new Error(
      `${clip(path, 300)} is outside the skill's folder. For another skill's file, give that skill's name.`,
    );
  }
  if (isTooWide(run, skill) && named !== skill.file) {
    throw new Error(
      `This skill's folder holds the whole project or the home folder, so ${LOAD_SKILL} does not read its other files.`,
    );
  }
  if (relative(folder, followLinks(named)).toLowerCase().split(sep).includes(".git")) {
    throw new Error(`${clip(path, 300)} is git's own data, and no part of the skill.`);
  }
  if (!existsSync(named)) throw new Error(`The skill has no file ${clip(path, 300)}. Load it without file for a list.`);
  const workspace: Workspace = {
    root: folder,
    temp: folder,
    access: "read",
    shell: false,
    web: false,
    ownFiles: [],
    readable: () => [],
  };
  return readTool.run({ path, offset }, { workspace, signal, fromProgram: false });
}
