import { canonicalJson } from "../../base/json.ts";
import type { AgentConfig } from "../types.ts";
import { valueOf } from "../variables.ts";

export const apiKeysOf = ({ env }: AgentConfig): string[] =>
  (valueOf(env, "AGENT_API_KEYS") ?? "")
    .split(",")
    .map((key) => key.trim())
    .filter(Boolean);

const hostsOf = ({ http: { allowedHosts, publicUrl } }: AgentConfig) =>
  publicUrl ? [...allowedHosts, new URL(publicUrl).hostname] : allowedHosts;

/** An empty list lets everybody in. */
const admitsMore = (actual: string[], wanted: string[]) =>
  wanted.length > 0 && (actual.length === 0 || actual.some((each) => !wanted.includes(each)));

/** The setting by which `agent` keeps out callers that a server with these `settings` would let in, if it has one. */
export function restrictionLacking(settings: AgentConfig, agent: AgentConfig): string | undefined {
  const [actual, wanted] = [settings.http, agent.http];
  if (wanted.oidc && canonicalJson(wanted.oidc) !== canonicalJson(actual.oidc)) return "http.oidc";
  if (admitsMore(apiKeysOf(settings), apiKeysOf(agent))) return "AGENT_API_KEYS";
  if (admitsMore(hostsOf(settings), hostsOf(agent))) return "http.allowedHosts or http.publicUrl";
  return actual.allowedOrigins.every((each) => wanted.allowedOrigins.includes(each))
    ? undefined
    : "http.allowedOrigins";
}
