import { canonicalizeHost } from "@anthropic-ai/sandbox-runtime/dist/sandbox/parent-proxy.js";
import type { Env } from "../../base/secrets.ts";
import { parseHostPattern } from "../web/host-pattern.ts";

/** The spelling of a host that the proxy connects to, so that `0x7f.1` is judged as `127.0.0.1`. */
export const canonicalHost = canonicalizeHost;

function parse(pattern: string): { host: string | undefined; isWildcard: boolean; port?: number } {
  const parsed = parseHostPattern(pattern);
  return { ...parsed, host: canonicalHost(parsed.host) };
}

export const isListed = (patterns: string[], host: string, port: number): boolean =>
  patterns
    .map(parse)
    .some(
      (each) =>
        each.host !== undefined &&
        (each.port ?? port) === port &&
        (each.isWildcard ? host.endsWith(`.${each.host}`) : host === each.host),
    );

const LOOPBACK = ["localhost", "127.0.0.1", "::1"];

/**
 * A confined process has a loopback of its own, so the machine's is reached in one of two ways. A listed port is
 * forwarded, which serves every client. Where that cannot be done, the name is left out of `direct`, and so goes to the
 * proxy.
 */
export function loopbackRoutes(web: true | string[]): { forwarded: Map<number, string>; direct: string[] } {
  const forwarded = new Map<number, string>();
  const direct = new Set(LOOPBACK);
  for (const { host = "", isWildcard, port = 0 } of web === true ? [] : web.map(parse)) {
    if (isWildcard || !LOOPBACK.includes(host)) continue;
    if (port >= 1024 && port <= 65_535 && host !== "::1") forwarded.set(port, host);
    else direct.delete(host);
  }
  return { forwarded, direct: [...direct] };
}

export function proxyVariables(url: string, direct: string[]): Env {
  const values = { HTTP_PROXY: url, HTTPS_PROXY: url, ALL_PROXY: url, NO_PROXY: direct.join(",") };
  const lowerCase = Object.entries(values).map(([name, value]) => [name.toLowerCase(), value]);
  // Node's own `fetch` heeds the others only if asked to.
  return { ...values, ...Object.fromEntries(lowerCase), NODE_USE_ENV_PROXY: "1" };
}
