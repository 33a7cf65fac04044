import { fileURLToPath } from "node:url";
import { resolvePath } from "../base/paths.ts";

export const isUrl = (input: string): boolean => /^[a-z][a-z\d+.-]+:\/\//i.test(input);

/** Resolves an entry of `inputs`: a path or a `file:` URL becomes an absolute path, and any other URL stays as it is. */
export function locateInput(input: string, base: string): string {
  if (!isUrl(input)) return resolvePath(base, input);
  try {
    return fileURLToPath(input);
  } catch {
    return input;
  }
}
