import { isFolder, isInside, realPath } from "../../base/paths.ts";
import { isSecretFile } from "../../base/secret-files.ts";
import type { Access } from "../../journal/events.ts";

/** The real path of an input file or folder, if this caller may name it. An error's message is written to follow the path. */
export function guardInput(path: string, caller: Access["caller"], roots: string[] | undefined): string {
  const real = realPath(path);
  const holding = roots?.map(realPath).filter((root) => isInside(root, real));
  if (holding?.length === 0) throw new Error(`is not a file inside subagent.inputRoots (${roots?.join(", ")})`);
  if (!holding && caller === "network") {
    throw new Error(
      "is a file, and a network caller may name none. Pass a URL or the text, or set subagent.inputRoots",
    );
  }
  // A secret file is allowed only if `inputRoots` names that file, or a secret folder that holds it.
  const meant = holding?.some((root) => (root === real && !isFolder(root)) || isSecretFile(`${root}/`));
  if (!meant && [path, real, `${real}/`].some(isSecretFile)) {
    throw new Error("is in a place that holds secrets. To allow it, name it in subagent.inputRoots");
  }
  return real;
}
