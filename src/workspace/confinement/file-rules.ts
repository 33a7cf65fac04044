import { existsSync, readdirSync, readlinkSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { agentHome, isFolder, isInside, realPath } from "../../base/paths.ts";
import { namedSecretFiles } from "../../base/secret-files.ts";
import { gitSettings, trackedTest } from "./git-files.ts";
import type { FileRules, Policy } from "./policy.ts";
import { scanProject, secretsAround } from "./scan.ts";

const SYSTEM_SECRETS = [
  "/run/secrets",
  "/var/run/secrets",
  "/etc/shadow",
  "/etc/shadow-",
  "/etc/gshadow",
  "/etc/gshadow-",
  "/etc/ssh",
  "/etc/ssl/private",
  "/Library/Keychains",
];

/** Each repository costs mounts, and so time, for every command. */
const MOST_REPOSITORIES = 100;

export async function fileRules(policy: Policy, signal: AbortSignal | undefined): Promise<FileRules> {
  const writable = [...policy.write, policy.temp].map(realPath);
  const projects = unique(policy.projects.map(realPath));
  const findings = await Promise.all(projects.map((root) => scanProject(root, signal)));
  const around = secretsAround([...projects, ...policy.ownFiles.map((file) => dirname(file))].map(realPath));
  const { secretFreeFolder } = policy;
  const secrets = unique([
    ...findings.flatMap((each) => each.secrets),
    ...around,
    ...namedSecretFiles().filter(existsSync),
  ]).filter((path) => secretFreeFolder === undefined || !isInside(secretFreeFolder, path));
  const untracked = withoutTracked(secrets, policy.ownFiles.map(realPath));

  const state = realPath(agentHome());
  const scratch = realPath(agentHome("scratch"));
  const hidden = unique(
    [...untracked, ...SYSTEM_SECRETS, ...(state === realPath(homedir()) ? [] : [state])]
      .filter(existsSync)
      .map(realPath),
  ).filter((path) => !projects.includes(path) && (path === state || !isInside(path, state)));
  // A link in `scratch` may be a command's work, so nothing is opened on its account.
  const handed = policy.read.filter((path) => ![scratch, agentHome("scratch")].some((each) => isInside(each, path)));
  const visible = unique([scratch, ...projects, ...handed.map(realPath)]).filter(
    (path) => existsSync(path) && !hidden.includes(path) && hidden.some((folder) => isInside(folder, path)),
  );

  const mayWrite = (path: string) => writable.some((folder) => isInside(folder, path));
  const repositories = findings.flatMap((each) => each.repositories).filter(mayWrite);
  const guarded = [...repositories.slice(0, MOST_REPOSITORIES).flatMap(gitSettings), ...policy.ownFiles];
  const readOnly = unique(guarded.map((path) => resolved(path))).filter(
    (path) => mayWrite(path) && !hidden.some((secret) => isInside(secret, path) && mayWrite(secret)),
  );
  // Vite, and so Vitest, cannot load its config without writing here, even if the packages are not ours to change.
  const throwaway = projects
    .filter((root) => ["vite", "vitest"].some((name) => existsSync(join(root, "node_modules", name))))
    .map((root) => resolved(join(root, "node_modules", ".vite-temp")))
    .filter((path) => basename(path) === ".vite-temp" && !mayWrite(path));
  return { writable, readOnly: outermost(readOnly), hidden, visible, throwaway: unique(throwaway) };
}

/**
 * Projects commit files such as `.npmrc` and `.env`. Guarding one would break `git diff`, `git add` and `git checkout`,
 * and would keep nothing from a command, which can ask git for it. The agent's own `.env` stays hidden.
 */
function withoutTracked(secrets: string[], ownFiles: string[]): string[] {
  const inIndex = trackedTest();
  return secrets.flatMap((secret) => {
    const files = filesIn(secret, { left: 200 }) ?? [];
    const closed = files.filter((file) => ownFiles.includes(file) || !inIndex(file));
    return closed.length === files.length ? [secret] : closed;
  });
}

/** The files at or under `path`, or undefined if there are too many or some cannot be listed. */
function filesIn(path: string, budget: { left: number }): string[] | undefined {
  if (budget.left-- <= 0) return undefined;
  if (!isFolder(path)) return [path];
  try {
    const lists = readdirSync(path).map((name) => filesIn(join(path, name), budget));
    return lists.includes(undefined) ? undefined : lists.flatMap((files) => files ?? []);
  } catch {
    return undefined;
  }
}

/** Where a write to `path` would land, even if nothing is there yet. */
function resolved(path: string, hops = 0): string {
  if (existsSync(path) || path === dirname(path)) return realPath(path);
  const folder = resolved(dirname(path), hops);
  try {
    return hops < 8 ? resolved(resolve(folder, readlinkSync(path)), hops + 1) : path;
  } catch {
    return join(folder, basename(path));
  }
}

/** Each rule costs a mount, and a folder's rule covers all that is in it. */
function outermost(paths: string[]): string[] {
  const all = new Set(paths);
  const isCovered = (path: string): boolean =>
    path !== dirname(path) && (all.has(dirname(path)) || isCovered(dirname(path)));
  return [...all].filter((path) => !isCovered(path));
}

const unique = (paths: string[]): string[] => [...new Set(paths)];
