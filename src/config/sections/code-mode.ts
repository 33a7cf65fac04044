import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { resolvePath } from "../../base/paths.ts";
import type { LoadContext } from "../context.ts";
import type { Path } from "../source.ts";
import type { CodeModeEntry } from "../shape/agent.ts";
import type { CodeModeConfig, Package } from "../types.ts";

export function resolveCodeMode(entry: CodeModeEntry | undefined, path: Path, { source }: LoadContext): CodeModeConfig {
  const grants = entry?.permissions ?? {};
  const locate = (key: string, given: string) => resolvePath(source.folderOf([...path, "permissions", key]), given);
  return {
    enabled: entry?.enabled ?? false,
    agents: entry?.agents ?? false,
    excludedTools: entry?.excludedTools ?? [],
    maxTimeout: entry?.maxTimeout ?? 300,
    maxMemoryMb: entry?.maxMemoryMb ?? 512,
    packages: (entry?.packages ?? []).flatMap(
      (name, at) =>
        source.attempt([...path, "packages", at], () => findPackage(name, source.folderOf([...path, "packages"]))) ??
        [],
    ),
    discovery: entry?.discovery ?? "auto",
    persistState: entry?.persistState ?? false,
    resultFormat: entry?.resultFormat ?? "json",
    permissions:
      grants === "all"
        ? grants
        : {
            read: (grants.read ?? []).map((given) => locate("read", given)),
            write: (grants.write ?? []).map((given) => locate("write", given)),
            net: grants.net ?? [],
            run: (grants.run ?? []).map((command) => (/[\\/]/.test(command) ? locate("run", command) : command)),
            env: grants.env ?? [],
          },
  };
}

function findPackage(name: string, start: string): Package {
  if (!/^(?:@[\w.-]+\/)?\w[\w.-]*$/.test(name)) {
    throw new Error(`"${name}" is not a package's name. Leave out any version or path.`);
  }
  for (let folder = start; ; folder = dirname(folder)) {
    const home = join(folder, "node_modules");
    if (existsSync(join(home, name, "package.json"))) return { name, home };
    if (folder === dirname(folder)) throw new Error(`${name} is not installed. Run "npm install ${name}" in ${start}.`);
  }
}
