import { messageOf } from "../../base/errors.ts";
import { plural } from "../../base/text.ts";
import type { ImportedAgent } from "../formats/imported.ts";
import { readImported } from "../formats/read.ts";
import type { AgentConfig } from "../types.ts";
import { agentIn, isSwitchedOff } from "./is-agent.ts";
import { type stampOf, Stamps } from "./stamps.ts";
import { refuseWritten, WrittenByRun } from "./writes.ts";

/** What is known of one file. With neither a config nor a problem, it is not an agent. */
export interface Entry {
  file: string;
  stamps: Stamps;
  /** The last that loaded. */
  config?: AgentConfig;
  /** The name that the file itself gives. */
  ownName?: string;
  /** Its front matter has an `http` section, which `config` leaves out. */
  hasOwnHttp?: boolean;
  problem?: string;
  /** It is meant as an agent, and its last load failed. */
  isBroken?: boolean;
  /** Present if it is broken in that a run could have written one of its files. */
  heldBack?: WrittenByRun;
}

export interface Reader {
  load(file: string, imported?: ImportedAgent): AgentConfig;
  stamp: typeof stampOf;
  /** The files were found by a search, so they need not be agents. */
  isSearched: boolean;
}

/** Reads a file for the first time, or again. */
export function readEntry(file: string, earlier: Entry | undefined, reader: Reader): Entry {
  const { load, stamp, isSearched } = reader;
  const last = earlier?.config;
  // Stamps are taken first, so that an edit during the load is noticed next time.
  const stamps = new Stamps().add([file, ...(last?.sources ?? [])], stamp);
  const readAt = Date.now();
  try {
    const found = isSearched ? agentIn(file) : { imported: readImported(file) };
    if (!found && !last) return { file, stamps };
    refuseWritten([file], readAt);
    if (!found) {
      if (last?.imported && isSwitchedOff(file)) return { file, stamps };
      throw new Error(`${file} no longer reads as an agent. To stop serving it, move it out of the folder.`);
    }
    const config = load(file, found.imported);
    refuseWritten(config.sources, readAt);
    if (last?.description !== undefined && config.description === undefined) {
      throw new Error(`${file} no longer has a "subagent" section.`);
    }
    if (isSearched && config.description === undefined) return { file, stamps };
    const hasOwnHttp = found.imported?.own.http !== undefined;
    return { file, stamps: stamps.add(config.sources, stamp), config, ownName: config.name, hasOwnHttp };
  } catch (error) {
    const heldBack = error instanceof WrittenByRun ? error : undefined;
    if (heldBack) stamps.add([heldBack.path], stamp);
    return { ...earlier, file, stamps, problem: messageOf(error), isBroken: true, heldBack };
  }
}

/** One message for a problem that these files have in common, as when their base is broken. */
export function describeProblem(problem: string, entries: Entry[]): string {
  const listed = (names: string[]) =>
    names.length > 3 ? `${names.slice(0, 2).join(", ")} and ${plural(names.length - 2, "other")}` : names.join(", ");
  const unnamed = entries.filter(({ file, config }) => !config && !problem.includes(file)).map(({ file }) => file);
  const kept = entries.flatMap(({ config }) => config?.name ?? []);
  return [
    problem,
    ...(unnamed.length > 0 ? [`So ${listed(unnamed)} cannot be loaded.`] : []),
    ...(kept.length > 0 ? [`The last good version of ${listed(kept)} stays in use.`] : []),
  ].join("\n");
}

interface Changing {
  hasChanged(stamp: typeof stampOf): boolean;
}

const alsoRestsOn = new WeakMap<AgentConfig, Changing[]>();

/** Has an agent read again when any of `others` changes, though its own files stay the same. */
export function reloadWith(config: AgentConfig, others: Changing[]): void {
  alsoRestsOn.set(config, others);
}

export const isEdited = ({ stamps, config, isBroken }: Entry, stamp: typeof stampOf): boolean =>
  stamps.haveChanged(stamp) ||
  (config !== undefined && !isBroken && (alsoRestsOn.get(config) ?? []).some((other) => other.hasChanged(stamp)));
