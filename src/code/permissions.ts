import { realPath } from "../base/paths.ts";
import { type Env, isSecretName } from "../base/secrets.ts";
import type { Permissions } from "../config/types.ts";

/** Deno's flags for a program that works in `folder`. */
export function permissionFlags(permissions: Permissions, folder: string): string[] {
  if (permissions === "all") return ["--allow-all"];
  // Deno compares paths as written, and macOS reaches /tmp and /var through links.
  const paths = (list: string[]) => [...new Set([folder, ...list].flatMap((path) => [path, realPath(path)]))];
  const grants = { ...permissions, read: paths(permissions.read), write: paths(permissions.write) };
  return Object.entries(grants).flatMap(([kind, list]) =>
    list.length > 0 ? `--allow-${kind}=${list.map((item) => item.replaceAll(",", ",,")).join(",")}` : [],
  );
}

/** The variables that a sandbox starts with. `shareable` holds no model keys. */
export function sandboxEnv(permissions: Permissions, shareable: Env): Env {
  const isGranted = (name: string) => {
    if (permissions === "all") return !isSecretName(name);
    return (
      permissions.env.includes(name) ||
      /^SystemRoot$/i.test(name) ||
      (permissions.run.length > 0 && /^PATH(?:EXT)?$/i.test(name))
    );
  };
  return Object.fromEntries(Object.entries(shareable).filter(([name]) => isGranted(name)));
}

/** For the tool's description. */
export function describePermissions(permissions: Permissions): string {
  if (permissions === "all") return "It may use any file, the network and any command.";
  const verbs = { read: "read", write: "write", net: "reach", run: "run", env: "read the variables" };
  const granted = Object.entries(verbs).flatMap(([kind, verb]) => {
    const list = permissions[kind as keyof typeof verbs];
    return list.length > 0 ? `${verb} ${list.join(", ")}` : [];
  });
  return granted.length > 0
    ? `It may also ${granted.join("; ")}. All else is denied.`
    : "Other files, the network and processes are denied.";
}

/** Deno's denials name a flag, which nobody here can pass. */
export const explainDenials = (text: string): string =>
  text.replace(/,? run again with the --allow-(\w+) flag/g, (_whole, kind: string) =>
    ["read", "write", "net", "run", "env"].includes(kind)
      ? `. The user can allow it under codeMode.permissions.${kind}`
      : '. Only "codeMode.permissions: all" allows it',
  );
