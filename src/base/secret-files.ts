import { homedir } from "node:os";
import { agentHome, isInside, realPath } from "./paths.ts";

const SECRET_PATHS = [
  /\/\.env[^/]*$/,
  /\/\.(?:ssh|aws|azure|gnupg|kube|docker|oci|password-store)\//,
  /\/(?:\.config|appdata\/roaming)\/(?:gcloud|gh|op|rclone|anthropic)\//,
  /\/(?:id_(?:rsa|dsa|ecdsa|ed25519)(?:_sk)?|[._]netrc|\.npmrc|\.pypirc|\.pgpass|\.git-credentials|\.vault-token|\.?credentials\.(?:json|toml))$/,
  /\/(?:claude_desktop_config\.json|\.claude\.json|\.?mcp(?:_config)?\.json|\.codex\/(?:config\.toml|auth\.json)|\.gemini\/[^/]*\.json)[^/]*$/,
  /^\/(?:proc|sys|dev|run\/secrets|var\/run\/secrets)\//,
  /^(?:\/private)?\/etc\/(?:g?shadow|ssh\/|ssl\/private\/)/,
  /\/library\/keychains\//,
];

/** Whether an absolute path is a well-known place for secrets. End a folder's path with a slash. */
export function isSecretFile(path: string): boolean {
  const inHome = (...parts: string[]) => isInside(realPath(agentHome(...parts)), path);
  // Our state folder is secret, except for `scratch`: programs pass the files that they write there to subagents.
  if (inHome() && !inHome("scratch") && realPath(agentHome()) !== realPath(homedir())) return true;
  const plain = path.replaceAll("\\", "/").toLowerCase();
  return SECRET_PATHS.some((pattern) => pattern.test(plain));
}
