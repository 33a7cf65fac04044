import { lookup } from "node:dns";
import type { Server } from "node:http";
import { isIP, type LookupFunction, type Socket } from "node:net";
import { createHttpProxyServer } from "@anthropic-ai/sandbox-runtime/dist/sandbox/http-proxy.js";
import { ResolvedAddressDeniedError } from "@anthropic-ai/sandbox-runtime/dist/sandbox/resolved-address-guard.js";
import { isPublicAddress } from "../../base/download.ts";
import type { Cleanup } from "./cleanup.ts";
import { canonicalHost, isListed } from "./hosts.ts";
import type { Network } from "./policy.ts";

/** An HTTP proxy for one process, not yet listening. It is that process's only way to the network. */
export function createProxy({ web, onRefusal }: Network, cleanup: Cleanup, proxyAuthToken?: string): Server {
  /** Judges the addresses as the socket looks them up, so DNS cannot give one answer to the check and another later. */
  const publicLookup =
    (port: number): LookupFunction =>
    (host, options, done) =>
      lookup(host, options, (error, found, family) => {
        if (error) return done(error, found, family);
        const addresses = typeof found === "string" ? [found] : found.map(({ address }) => address);
        if (addresses.every(isPublicAddress)) return done(null, found, family);
        onRefusal(`${host}:${port}`);
        done(new ResolvedAddressDeniedError(host, "resolved to a private address", addresses), found, family);
      });

  const server = createHttpProxyServer({
    proxyAuthToken,
    lookupFor: web === true ? publicLookup : undefined,
    filter(port, spelling) {
      const host = canonicalHost(spelling);
      const isAllowed =
        host !== undefined && (web === true ? !isIP(host) || isPublicAddress(host) : isListed(web, host, port));
      if (!isAllowed) onRefusal(`${host ?? "an invalid host"}:${port}`);
      return isAllowed;
    },
  });
  // `closeAllConnections` would leave the tunnels open.
  const sockets = new Set<Socket>();
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  cleanup.add(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.unref();
}
