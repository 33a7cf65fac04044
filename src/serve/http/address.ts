import type { IncomingMessage } from "node:http";
import { AgentError } from "../../base/errors.ts";
import { apiKeysOf } from "../../config/folder/http-access.ts";
import type { AgentConfig } from "../../config/types.ts";
import { HttpError } from "./exchange.ts";

export interface Address {
  host: string;
  port: number;
}

const isLoopback = (host: string) => /^(?:localhost|127(?:\.\d{1,3}){3}|\[?::1\]?)$/i.test(host);
const hostnameOf = (url: string) => (URL.canParse(url) ? new URL(url).hostname : "");

export const urlOf = ({ host, port }: Address): string => `http://${host.includes(":") ? `[${host}]` : host}:${port}`;

export function checkBinding(config: AgentConfig, { host }: Address): void {
  const { oidc, publicUrl, allowedHosts } = config.http;
  // A public host name with a loopback port means a reverse proxy, so the server is exposed all the same.
  const exposed = [host, ...allowedHosts, ...(publicUrl ? [hostnameOf(publicUrl)] : [])].find(
    (name) => !isLoopback(name),
  );
  if (exposed && !oidc && apiKeysOf(config).length === 0) {
    throw new AgentError(
      "invalid_config",
      `Anyone who can reach ${exposed} could use this agent. Set AGENT_API_KEYS or http.oidc, or keep to 127.0.0.1.`,
    );
  }
  if (oidc && !publicUrl && ["0.0.0.0", "::"].includes(host)) {
    throw new AgentError(
      "invalid_config",
      "Set http.publicUrl to the address that clients use. Tokens are issued for it.",
    );
  }
}

/** Keeps web pages from reaching us through a visitor's browser, by DNS rebinding or by a cross-site request. */
export function checkHostAndOrigin({ http }: AgentConfig, { host }: Address, { headers }: IncomingMessage): void {
  const named = [...http.allowedHosts, ...(http.publicUrl ? [hostnameOf(http.publicUrl)] : [])].map((name) =>
    name.toLowerCase(),
  );
  const asked = hostnameOf(`http://${headers.host}`);
  // On a non-loopback address every call is authenticated, so any Host is allowed unless the config lists some.
  if (!(isLoopback(asked) || named.includes(asked) || asked === host || (named.length === 0 && !isLoopback(host)))) {
    throw new HttpError(403, "forbidden", "This Host is not allowed. Add it to http.allowedHosts.");
  }
  const { origin } = headers;
  if (
    origin === undefined ||
    http.allowedOrigins.includes(origin) ||
    (isLoopback(host) && isLoopback(hostnameOf(origin)))
  ) {
    return;
  }
  if (!http.publicUrl || origin !== new URL(http.publicUrl).origin) {
    throw new HttpError(403, "forbidden", "This Origin is not allowed. Add it to http.allowedOrigins.");
  }
}
