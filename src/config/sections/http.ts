import { durationMs } from "../../base/duration.ts";
import { isHttpUrl, type LoadContext } from "../context.ts";
import type { AgentFile } from "../shape/agent.ts";
import type { HttpSettings } from "../types.ts";
import { valueOf } from "../variables.ts";

/**
 * Some settings can also come from variables, for a gateway whose config is a host's file and has no `http` section.
 */
export function resolveHttp(entry: AgentFile["http"] = {}, { source, env }: LoadContext): HttpSettings {
  const { oidc, publicUrl = valueOf(env, "AGENT_PUBLIC_URL") } = entry;
  const issuer = oidc?.issuer ?? valueOf(env, "AGENT_OIDC_ISSUER");
  if (publicUrl && !isHttpUrl(publicUrl)) source.mistake(["http", "publicUrl"], "must start with http:// or https://.");
  if (
    issuer &&
    !(isHttpUrl(issuer) && /^(?:https:|http:\/\/(?:localhost|127\.0\.0\.1|\[::1\])(?:[:/]|$))/.test(issuer))
  ) {
    source.mistake(["http", "oidc", "issuer"], "must start with https://, unless it is on this machine.");
  }
  return {
    publicUrl: publicUrl?.replace(/(?:\/mcp)?\/?$/, ""),
    allowedHosts: entry.allowedHosts ?? [],
    allowedOrigins: entry.allowedOrigins ?? [],
    maxConcurrent: entry.maxConcurrent ?? 64,
    drainMs: durationMs(entry.drainTimeout ?? "30s"),
    chainMs: durationMs(entry.chainTimeout ?? "10m"),
    oidc:
      issuer === undefined
        ? undefined
        : {
            issuer,
            audience: oidc?.audience ?? valueOf(env, "AGENT_OIDC_AUDIENCE"),
            scopes: oidc?.scopes ?? [],
            groups: oidc?.groups ?? [],
            groupsClaim: oidc?.groupsClaim ?? "groups",
          },
  };
}
