import { realPath } from "../base/paths.ts";
import { fileFilter, ripgrep } from "./ripgrep.ts";

interface ListOptions {
  /** A glob for paths relative to the folder. As in a shell, `*.ts` does not match in subfolders. */
  pattern?: string;
  limit: number;
  signal: AbortSignal;
}

/** The first `limit` files of a folder by path, without links, `.git`, secret files and what .gitignore names. */
export async function listFiles(
  folder: string,
  { pattern, limit, signal }: ListOptions,
): Promise<{ files: string[]; truncated: boolean }> {
  const search = { folder: realPath(folder), pattern, signal };
  const wanted = await fileFilter(search);
  let files: string[] = [];
  let rest = "";
  const { exitCode, stderr } = await ripgrep(search, ["--files", "--no-messages"], (text) => {
    const printed = (rest + text).split("\0");
    rest = printed.pop() ?? "";
    for (const each of printed) {
      const path = wanted(each);
      if (path !== undefined) files.push(path);
    }
    if (files.length > 2 * limit + 10_000) files = files.toSorted().slice(0, limit + 1);
    return true;
  });
  if (exitCode === 2 && stderr) throw new Error(`ripgrep could not list ${folder}: ${stderr}`);
  return { files: files.toSorted().slice(0, limit), truncated: files.length > limit };
}
