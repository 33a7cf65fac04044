import { existsSync } from "node:fs";
import { join } from "node:path";
import { CAPS } from "../../base/caps.ts";
import { isFolder } from "../../base/paths.ts";
import { looksLikeGlob, splitGlob } from "../../run/glob.ts";
import { isUrl } from "../../run/locate-input.ts";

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
  const { folder, pattern: rest } = splitGlob(input);
  guard(folder);
  const pattern = rest ? `./${rest}` : undefined;
  const { listFiles } = await import("../../workspace/list-files.ts");
  const { files, truncated } = await listFiles(folder, { pattern, limit: CAPS.inputCount, signal });
  if (truncated) throw new Error(`stands for over ${CAPS.inputCount} files, which is the limit. Name fewer`);
  if (files.length === 0) {
    throw new Error(pattern ? "matches no file" : "is a folder with no files, but for ignored ones");
  }
  return files.map((file) => join(folder, file));
}
