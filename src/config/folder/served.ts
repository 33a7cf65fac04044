import { isInside, realPath } from "../../base/paths.ts";

/** Agents that this process reloads when their files change. No run here may write those files. */
export interface Served {
  /** With links resolved. Absent for a single file. */
  folder?: string;
  /** The files that define the agents, within `folder` and elsewhere. */
  files(): { inside: string[]; outside: string[] };
  /** Stops taking new files as agents, until the returned function is called. */
  holdBackNewFiles(): () => void;
}

const served = new Set<Served>();

/** Returns the function that undoes this. */
export function addServed(agents: Served): () => void {
  served.add(agents);
  return () => void served.delete(agents);
}

const holdsAny = (path: string, roots: string[]) => roots.some((root) => isInside(path, realPath(root)));

/**
 * What may not be written by something that works in `roots`: its own files, and those of all that is served. A folder
 * is locked whole, unless that would lock one of the roots.
 */
export function lockedFiles(ownFiles: string[], roots: string[]): string[] {
  const ofServed = [...served].flatMap(({ folder, files }) => {
    const { inside, outside } = files();
    return [...(folder === undefined || holdsAny(folder, roots) ? inside : [folder]), ...outside];
  });
  return [...new Set([...ownFiles.filter((path) => !holdsAny(realPath(path), roots)), ...ofServed])];
}

/**
 * Marks a time in which an agent may write in `roots`. It could add an agent to a folder that is not locked whole, so
 * what appears there meanwhile is not served. Returns the function that ends this time.
 */
export function beginWrites(roots: string[]): () => void {
  const open = [...served].filter(({ folder }) => folder !== undefined && holdsAny(folder, roots));
  const ends = open.map((agents) => agents.holdBackNewFiles());
  return () => ends.splice(0).forEach((end) => end());
}
