import { readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { parseExact, toJson } from "../base/exact-json.ts";
import { replaceFile } from "../base/files.ts";
import { shortHash } from "../base/hash.ts";
import { listOr, objectOr } from "../base/json.ts";
import { agentHome } from "../base/paths.ts";
import type { ServerConfig } from "../config/types.ts";
import { isSubagent, readListing } from "./catalog.ts";
import { isInProcess } from "./connections.ts";
import type { Offer } from "./tool.ts";

/** How long a cached list is used. It is also refreshed whenever its server starts, or says that its tools changed. */
const FRESH_MS = 24 * 3_600_000;

/**
 * The cache file's name depends on the server's entry and on its script's timestamp, so editing either gives a new
 * list.
 */
function fileOf(server: ServerConfig): string {
  const stamps =
    server.kind === "stdio"
      ? [server.cwd, ...[server.command, ...server.args].map((arg) => stampOf(resolve(server.cwd, arg)))]
      : [];
  return agentHome("cache", "tools", `${shortHash(JSON.stringify([server.identity, stamps]))}.json`);
}

function stampOf(path: string): number | undefined {
  try {
    const stats = statSync(path);
    return stats.isFile() && (/\.(?:[cm]?[jt]s|py|rb|jar|sh|exe|json|ya?ml|toml)$/.test(path) || stats.mode & 0o111)
      ? stats.mtimeMs
      : undefined;
  } catch {
    return undefined;
  }
}

/** A list of version 1 has only the tools. It is not `isWhole`, since the server may have offered more. */
export function cachedOffer(server: ServerConfig): { offer: Offer; isWhole: boolean } | undefined {
  if (isInProcess(server)) return undefined;
  try {
    const { version, at, tools, instructions, hasResources } = objectOr(
      parseExact(readFileSync(fileOf(server), "utf8")),
    );
    if ((version !== 1 && version !== 2) || !(Date.now() - Number(at) < FRESH_MS)) return undefined;
    const offer = {
      listings: listOr(tools).flatMap((tool) => readListing(tool) ?? []),
      instructions: typeof instructions === "string" ? instructions : undefined,
      hasResources: hasResources === true,
    };
    return { offer, isWhole: version === 2 };
  } catch {
    return undefined;
  }
}

export function cacheOffer(server: ServerConfig, { listings: tools, ...about }: Offer): void {
  // Subagents' lists are not cached. People edit agents often, and a stale schema would give their answers the wrong
  // type.
  if (isInProcess(server) || tools.some(isSubagent)) return;
  try {
    replaceFile(fileOf(server), toJson({ version: 2, at: Date.now(), tools, ...about }));
  } catch {
    // Without a cache, the server is asked next time.
  }
}
