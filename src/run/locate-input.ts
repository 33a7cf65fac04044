import { existsSync } from "node:fs";
import { isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";
import { AgentError } from "../base/errors.ts";
import { expandHome, realPath, resolvePath } from "../base/paths.ts";
import { looksLikeGlob, matchesAnyFile } from "./glob.ts";

export const isUrl = (input: string): boolean => /^[a-z][a-z\d+.-]+:\/\//i.test(input);

/** The folders that a relative input may start in. */
export interface InputBases {
  /** Used unless the file is only in `other`. */
  usual: string;
  other?: string;
  /** Neither is known to be the one that the caller meant, so an input that is in both is refused. */
  areEqual?: boolean;
}

/** Resolves an entry of `inputs`: a path or a `file:` URL becomes an absolute path, and any other URL stays as it is. */
export function locateInput(input: string, { usual, other, areEqual }: InputBases): string {
  if (isUrl(input)) return fromFileUrl(input);
  const path = resolvePath(usual, input);
  if (other === undefined || isAbsolute(expandHome(input))) return path;
  const otherPath = resolvePath(other, input);
  const isFound = (each: string) => existsSync(each) || (looksLikeGlob(input) && matchesAnyFile(each));
  if (!isFound(otherPath)) return path;
  if (!isFound(path)) return otherPath;
  if (!areEqual || realPath(path) === realPath(otherPath)) return path;
  throw new AgentError(
    "invalid_input",
    `${input} is ambiguous: it may be ${path} or ${otherPath}. Give its full path.`,
  );
}

function fromFileUrl(url: string): string {
  try {
    return fileURLToPath(url);
  } catch {
    return url;
  }
}
