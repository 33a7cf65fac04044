import { homedir } from "node:os";
import { CAPS } from "../../base/caps.ts";
import { readBounded } from "../../base/decode.ts";
import { agentHome, isInside, realPath } from "../../base/paths.ts";
import type { Access } from "../../journal/events.ts";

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

function isSecret(path: string): boolean {
  const inHome = (...parts: string[]) => isInside(realPath(agentHome(...parts)), path);
  // Our state folder is secret, except for `scratch`: programs pass the files that they write there to subagents.
  if (inHome() && !inHome("scratch") && realPath(agentHome()) !== realPath(homedir())) return true;
  const plain = path.replaceAll("\\", "/").toLowerCase();
  return SECRET_PATHS.some((pattern) => pattern.test(plain));
}

/** Reads an input file, if this caller may name it. The message of an error is written to follow the path. */
export function readInputFile(path: string, caller: Access["caller"], roots: string[] | undefined): Buffer {
  const real = realPath(path);
  const holding = roots?.map(realPath).filter((root) => isInside(root, real));
  if (holding?.length === 0) throw new Error(`is not a file inside subagent.inputRoots (${roots?.join(", ")})`);
  if (!holding && caller === "network") {
    throw new Error(
      "is a file, and a network caller may name none. Pass a URL or the text, or set subagent.inputRoots",
    );
  }
  // A secret file is allowed only if `inputRoots` names that file, or a secret folder that holds it.
  const meant = holding?.some((root) => root === real || isSecret(`${root}/`));
  if (!meant && [path, real].some(isSecret)) {
    throw new Error("is in a place that holds secrets. To allow it, name it in subagent.inputRoots");
  }
  return readBounded(real, CAPS.inputBytes);
}
