import { resolvePath } from "../base/paths.ts";
import type { CodeModeEntry } from "./shape.ts";
import type { CodeMode } from "./types.ts";

export function resolveCodeMode(entry: CodeModeEntry | undefined, folder: string): CodeMode {
  const grants = entry?.permissions ?? {};
  const paths = (list: string[] = []) => list.map((path) => resolvePath(folder, path));
  return {
    enabled: entry?.enabled ?? false,
    excludedTools: entry?.excludedTools ?? [],
    maxTimeout: entry?.maxTimeout ?? 300,
    maxMemoryMb: entry?.maxMemoryMb ?? 512,
    permissions:
      grants === "all"
        ? grants
        : {
            read: paths(grants.read),
            write: paths(grants.write),
            net: grants.net ?? [],
            run: (grants.run ?? []).map((command) => (/[\\/]/.test(command) ? resolvePath(folder, command) : command)),
            env: grants.env ?? [],
          },
  };
}
