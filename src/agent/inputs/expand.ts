import { existsSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { CAPS } from "../../base/caps.ts";
import { isFolder } from "../../base/paths.ts";
import { isUrl, looksLikeGlob } from "../../run/locate-input.ts";

/**
 * The files that a folder or a glob stands for, less those that git ignores. Undefined for any other input. `guard`
 * throws for a folder that the caller may not name. The message of an error is written to follow the input.
 */
export async function expandInput(
  input: string,
  guard: (folder: string) => void,
  signal: AbortSignal,
): Promise<string[] | undefined> {
  if (isUrl(input) || !(isFolder(input) || (looksLikeGlob(input) && !existsSync(input)))) return undefined;
  // A real folder's name may hold characters that mean something in a glob, so the part that exists is taken as it is.
  let folder = input;
  while (!isFolder(folder) && folder !== dirname(folder)) folder = dirname(folder);
  guard(folder);
  const pattern = folder === input ? undefined : `./${relative(folder, input).replaceAll(sep, "/")}`;
  const { listFiles } = await import("../../workspace/list-files.ts");
  const { files, truncated } = await listFiles(folder, { pattern, limit: CAPS.inputCount, signal });
  if (truncated) throw new Error(`stands for over ${CAPS.inputCount} files, which is the limit. Name fewer`);
  if (files.length === 0) {
    throw new Error(pattern ? "matches no file" : "is a folder with no files, but for ignored ones");
  }
  return files.map((file) => join(folder, file));
}
