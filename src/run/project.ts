import { homedir } from "node:os";
import { parse } from "node:path";
import { isFolder, isInside, realPath } from "../base/paths.ts";
import type { AgentConfig, WorkspaceConfig } from "../config/types.ts";
import type { Access, Project, RunStart } from "../journal/events.ts";
import type { InputBases } from "./locate-input.ts";

/** These hold projects, but are none themselves. */
const SHARED = /^(?:\/private)?\/(?:home|media|mnt|opt|private|root|run|srv|tmp|users|usr|usr\/local|var|volumes)$/;
/** Nor is anything inside these, where desktop hosts often start their servers. */
const SYSTEM = [
  /^(?:\/private)?\/(?:applications|boot|etc|lib(?:32|64)?|library|proc|s?bin|sys|system|dev(?!\/shm\/))(?:\/|$)/,
  /^\/usr\/(?:local\/)?(?:lib|libexec|s?bin|share)(?:\/|$)/,
  /^[a-z]:\/(?:windows|program files[^/]*|programdata|users\/[^/]+\/appdata(?!\/local\/temp\/))(?:\/|$)/,
];

/**
 * Whether a run may go on though it has no usable workspace, whose tools then say so. A program may not need them, and
 * an agent that only reads may need no more than its inputs, as in a host that has no project.
 */
export function canDoWithout(
  { access, isolation }: WorkspaceConfig,
  { kind, task }: Pick<RunStart, "kind" | "task">,
): boolean {
  return kind === "program" || (access === "read" && !isolation && Boolean(task.inputs?.length));
}

/** Where a run's relative inputs start. `isServed`: its `access.base` is the agent's folder, and not the caller's. */
export function inputBasesOf(
  config: AgentConfig,
  project: Project,
  { base, caller }: Access,
  isServed: boolean,
): InputBases {
  if (project.root === base || projectProblem(project)) return { usual: base };
  if (config.workspace) return { usual: project.root, other: isServed ? undefined : base };
  return caller === "local" ? { usual: project.root, other: base, areEqual: true } : { usual: base };
}

/** Why a folder cannot be a workspace, if it cannot. The sentence names the fix. */
export function projectProblem({ root, chosen }: Project): string | undefined {
  const fix = "Name the project's folder with --workspace, or with workspace.root.";
  if (!isFolder(root)) return `the workspace ${root} is not a folder. ${fix}`;
  const real = realPath(root);
  const plain = real.replaceAll("\\", "/").toLowerCase();
  const isTooWide =
    real === parse(real).root ||
    isInside(real, realPath(homedir())) ||
    [SHARED, ...SYSTEM].some((pattern) => pattern.test(plain));
  return isTooWide && !chosen
    ? `${root} is a home or system folder, and is not taken as the workspace. ${fix}`
    : undefined;
}
