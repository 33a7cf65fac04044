import { existsSync, mkdirSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { AgentError } from "../base/errors.ts";
import { runFolder } from "../base/output-files.ts";
import { isInside, realPath } from "../base/paths.ts";
import { warn } from "../base/warn.ts";
import { RunWrites } from "../config/folder/writes.ts";
import type { AgentConfig } from "../config/types.ts";
import type { Project, RunStart } from "../journal/events.ts";
import type { Workspace } from "../tools/tool.ts";
import type { openWorktree } from "../workspace/worktree.ts";
import type { RunFiles } from "./files.ts";
import { canDoWithout, projectProblem } from "./project.ts";
import type { Transcript } from "./transcript.ts";

/** The parts of a `Run` that its workspace is made from. */
interface Working {
  id: string;
  config: AgentConfig;
  project: Project;
  signal: AbortSignal;
  transcript: Transcript;
  files: RunFiles;
  workspace: Workspace | undefined;
}

/** Where an isolated run's changes are written when it ends. The file exists only if there are any. */
export const patchOf = (id: string): string => join(runFolder(id), "changes.patch");

const remove = (path: string) => rm(path, { recursive: true, force: true });

/**
 * Does a run's work in its workspace, if it has one: the user's folder, or the run's own copy of that. A made-up agent
 * works where its `parent` does, whose paths need not be checked again.
 */
export async function inWorkspace(
  run: Working,
  start: Pick<RunStart, "kind" | "task">,
  work: () => Promise<unknown>,
  parent?: Workspace,
): Promise<unknown> {
  const { id, config, project, signal } = run;
  const settings = config.workspace;
  const problem = settings && !parent && projectProblem(project);
  if (problem && !canDoWithout(settings, start)) throw new AgentError("invalid_input", problem);
  if (problem) warn(problem);
  if (!settings || problem) return work();

  const { origin, copy, root: source = realPath(project.root) } = parent ?? {};
  const [temp, folder] = [`${runFolder(id)}.temp`, `${runFolder(id)}.worktree`];
  // A folder of skills may be the workspace itself. Then only the skills' files in it are closed.
  const ownFiles = settings.ownFiles.filter(
    (path) => parent?.ownFiles.includes(path) || !isInside(realPath(path), source),
  );
  // No agent is loaded from a run's own copy.
  using writes = settings.isolation || copy ? undefined : new RunWrites(source);
  const workspace = {
    ...settings,
    ownFiles,
    root: source,
    origin,
    copy,
    temp,
    writes,
    readable: () => [...run.files.readable],
  };
  let worktree: Awaited<ReturnType<typeof openWorktree>> | undefined;
  if (settings.isolation) {
    // Until its model has its task or its script has begun, a run has changed nothing, and can start from a new copy.
    const resume = run.transcript.opening !== undefined || run.transcript.hasCalled;
    if (!resume) await remove(folder);
    mkdirSync(runFolder(id), { recursive: true, mode: 0o700 });
    const worktrees = await import("../workspace/worktree.ts");
    worktree = await worktrees.openWorktree({ source, folder, patch: patchOf(id), resume, signal });
  }
  run.workspace = worktree ? { ...workspace, root: worktree.root, origin: source, copy: worktree.copy } : workspace;
  let keep = start.kind === "agent" && config.journal.enabled;
  try {
    const answer = await work();
    keep = false;
    return answer;
  } finally {
    if (worktree && !(await worktree.close({ keep }))) await remove(patchOf(id));
    if (settings.shell && !keep && existsSync(temp)) await remove(temp).catch(() => {});
  }
}
