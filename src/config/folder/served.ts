import { isFolder, isInside, realPath } from "../../base/paths.ts";
import { subagentFileOf } from "../sections/workspace.ts";
import type { AgentConfig } from "../types.ts";
import { ConfigSet } from "./config-set.ts";
import { stampingOnce, Stamps } from "./stamps.ts";

/** The agents that this process reloads when their files change. No run here may write those files. */
const served = new Set<ConfigSet>();

/** Returns the function that undoes this. */
export function addServed(agents: ConfigSet): () => void {
  served.add(agents);
  return () => void served.delete(agents);
}

/** Subagents are loaded on their first call, or by another process, so they are read here to learn their files. */
const subagents = new WeakMap<AgentConfig[], { sets: ConfigSet[]; stamps: Stamps }>();

function setsBelow(top: ConfigSet): ConfigSet[] {
  const [known, stamp] = [subagents.get(top.configs), stampingOnce()];
  if (known && !known.stamps.haveChanged(stamp) && !known.sets.some((set) => set.hasChanged(stamp))) return known.sets;
  const [sets, seen, stamps] = [[top], new Set<string>(), new Stamps()];
  for (const { configs } of sets) {
    const sources = configs.flatMap((config) => config.servers.flatMap((each) => subagentFileOf(each, config) ?? []));
    for (const { file, env, options } of sources) {
      const key = `${realPath(file)}\0${options.extends}`;
      if (seen.has(key)) continue;
      seen.add(key);
      stamps.add([file]);
      try {
        sets.push(new ConfigSet(file, { ...options, env }));
      } catch {
        // The mistake is reported when the subagent is started.
      }
    }
  }
  subagents.set(top.configs, { sets: sets.slice(1), stamps });
  return sets.slice(1);
}

/**
 * What may not be written by something that works in `roots`: its own files, and those of all that is served. A folder
 * is locked whole, unless that would lock one of the roots.
 */
export function lockedFiles(ownFiles: string[], roots: string[]): string[] {
  const realRoots = roots.map(realPath);
  const holdsRoot = (real: string) => realRoots.some((root) => isInside(real, root));
  const sets = [...served].flatMap((set) => [set, ...setsBelow(set)]);
  const folders = [...new Set(sets.flatMap((set) => set.folders))].filter((folder) => !holdsRoot(folder));
  const files = sets
    .flatMap((set) => set.files)
    .filter(({ real }) => !folders.some((folder) => isInside(folder, real)) && !(holdsRoot(real) && isFolder(real)));
  const own = ownFiles.filter((path) => !holdsRoot(realPath(path)));
  return [...new Set([...own, ...folders, ...files.map(({ path }) => path)])];
}
