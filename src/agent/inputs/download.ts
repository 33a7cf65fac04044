import { lookup } from "node:dns";
import type { RequestOptions } from "node:http";
import type { LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";
import { AbortScope } from "../../base/abort.ts";
import { CAPS, inMiB } from "../../base/caps.ts";
import { rootCauseOf } from "../../base/errors.ts";
import { createFetch } from "../../base/fetch.ts";
import { PRODUCT } from "../../base/version.ts";
import type { Access } from "../../journal/events.ts";

const PRIVATE = "it leads to a private address, which a network caller may not name";

export const isPublicAddress = (address: string): boolean => ipaddr.process(address).range() === "unicast";

/** Checks the addresses as the socket looks them up, so DNS cannot give one answer to the check and another later. */
const publicLookup: LookupFunction = (hostname, options, done) =>
  lookup(hostname, options, (error, found, family) => {
    if (error) return done(error, found, family);
    const addresses = typeof found === "string" ? [found] : found.map(({ address }) => address);
    done(addresses.every(isPublicAddress) ? null : new Error(PRIVATE), found, family);
  });

function publicOnly(url: URL): RequestOptions {
  const host = url.hostname.replace(/^\[|\]$/g, "");
  if (ipaddr.isValid(host) && !isPublicAddress(host)) throw new Error(PRIVATE);
  // A pooled connection would skip the lookup.
  return { lookup: publicLookup, agent: false };
}

/** The message of an error is written to follow the URL, as in "cannot be fetched: …". */
export async function download(url: string, caller: Access["caller"], signal: AbortSignal): Promise<Buffer> {
  using stop = new AbortScope(signal).after(60_000, () => new Error("it took over 60s"));
  try {
    const fetch = createFetch(caller === "network" ? { guard: publicOnly } : {});
    const response = await fetch(url, {
      signal: stop.signal,
      headers: { "user-agent": `${PRODUCT.name}/${PRODUCT.version}` },
    });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > CAPS.inputBytes) throw new Error(`it is over the limit of ${inMiB(CAPS.inputBytes)}`);
    }
    return Buffer.concat(chunks);
  } catch (error) {
    stop.abort(error);
    throw new Error(`cannot be fetched: ${rootCauseOf(stop.signal.reason)}`, { cause: error });
  }
}
