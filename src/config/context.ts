import { resolvePath } from "../base/paths.ts";
import type { Env } from "../base/secrets.ts";
import type { Path, Source } from "./source.ts";

/** What each part of the loader needs to resolve its section. Relative paths start at `source.folderOf(path)`. */
export interface LoadContext {
  source: Source;
  env: Env;
  /** The agent's file and its bases, and the `.env` beside each. */
  settingsFiles: string[];
  /** The files that have been read, or looked for. */
  sources: Set<string>;
  /** The servers that a host starts in whichever project it has open. */
  followHost?: string[];
  /** The tools that a host's settings ask about. */
  hostApprove: string[];
  /** The message for the first unset variable at or under `path`. */
  unsetIn(path: Path): string | undefined;
}

/** The file that `given` names, where `given` is written at `at`. It is noted among the config's sources. */
export function sourceNamed(given: string, at: Path, { source, sources }: LoadContext): string {
  const file = resolvePath(source.folderOf(at), given);
  sources.add(file);
  return file;
}

export const isHttpUrl = (text: string): boolean => /^https?:\/\//i.test(text) && URL.canParse(text);

export function checkHosts(hosts: string[], path: Path, source: Source): void {
  for (const [at, host] of hosts.entries()) {
    if (!/^(?:(?:\*\.)?[\p{L}\d_.-]+|\[[\da-f:]+\])(?::\d{1,5})?$/iu.test(host)) {
      source.mistake([...path, at], "must be a host, such as example.com, *.example.com or localhost:3000.");
    }
  }
}
