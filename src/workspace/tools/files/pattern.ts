import { isAbsolute, relative, sep } from "node:path";
import { isInside } from "../../../base/paths.ts";
import type { Workspace } from "../../../tools/tool.ts";

/** A model's glob as one for paths relative to the workspace. A closing slash stands for all that is in the folder. */
export function relativePattern({ root, origin = root }: Workspace, given: string): string {
  const base = isAbsolute(given) ? [root, origin].find((folder) => isInside(folder, given)) : undefined;
  const pattern = (base === undefined ? given : `./${relative(base, given)}`).replaceAll(sep, "/");
  if (isAbsolute(pattern) || pattern.split("/").includes("..")) {
    throw new Error(`Only the workspace, ${root}, can be searched. Give a glob relative to it, without "..".`);
  }
  return pattern === "." || pattern.endsWith("/") ? `${pattern.replace(/\/$/, "")}/**` : pattern;
}

export const GLOB = { type: "string", maxLength: 1000 };

export const LEFT_OUT = "Links, secret files and what .gitignore names are left out.";
