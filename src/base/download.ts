import { lookup } from "node:dns";
import type { RequestOptions } from "node:http";
import type { LookupFunction } from "node:net";
import { promisify } from "node:util";
import { brotliDecompress, gunzip, inflate, inflateRaw } from "node:zlib";
import ipaddr from "ipaddr.js";
import { inMiB } from "./caps.ts";
import { errnoOf } from "./errors.ts";
import { PRODUCT } from "./version.ts";

export const USER_AGENT = `${PRODUCT.name}/${PRODUCT.version}`;

export const isPublicAddress = (address: string): boolean => ipaddr.process(address).range() === "unicast";

/** Connection options for `url` that reach only the addresses that `allows` accepts. `refusal` is the error's message. */
export function onlyAddresses(url: URL, allows: (address: string) => boolean, refusal: string): RequestOptions {
  const host = url.hostname.replace(/^\[|\]$/g, "");
  if (ipaddr.isValid(host) && !allows(host)) throw new Error(refusal);
  // The addresses are checked as the socket looks them up, so DNS cannot give one answer to the check and another later.
  const checked: LookupFunction = (hostname, options, done) =>
    lookup(hostname, options, (error, found, family) => {
      if (error) return done(error, found, family);
      const addresses = typeof found === "string" ? [found] : found.map(({ address }) => address);
      done(addresses.every(allows) ? null : new Error(refusal), found, family);
    });
  // A pooled connection would skip the lookup.
  return { lookup: checked, agent: false };
}

/** A response's body, decompressed. The limit holds both before and after that. */
export async function readBody({ body, headers }: Response, limit: number): Promise<Buffer> {
  const tooLarge = () => new Error(`it is over the limit of ${inMiB(limit)}`);
  if (Number(headers.get("content-length")) > limit) throw tooLarge();
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > limit) throw tooLarge();
  }
  let bytes: Buffer = Buffer.concat(chunks);
  const codings =
    headers
      .get("content-encoding")
      ?.toLowerCase()
      .match(/[\w-]+/g) ?? [];
  for (const coding of size > 0 ? codings.toReversed() : []) {
    try {
      bytes = await decompress(bytes, coding, limit);
    } catch (error) {
      if (errnoOf(error) === "ERR_BUFFER_TOO_LARGE") throw tooLarge();
      // With a cause, zlib's own message would be the one that is shown.
      // oxlint-disable-next-line preserve-caught-error
      throw new Error(`its ${coding} compression cannot be decoded`);
    }
  }
  return bytes;
}

async function decompress(bytes: Buffer, coding: string, maxOutputLength: number): Promise<Buffer> {
  if (coding === "gzip" || coding === "x-gzip") return promisify(gunzip)(bytes, { maxOutputLength });
  if (coding === "br") return promisify(brotliDecompress)(bytes, { maxOutputLength });
  if (coding === "zstd") throw new Error("Node 20 has no zstd");
  // Some servers put a charset or "none" in this header, and browsers pass over it.
  if (coding !== "deflate") return bytes;
  // Some send deflate without its zlib header, whose low four bits are 8.
  return promisify((bytes.readUInt8(0) & 15) === 8 ? inflate : inflateRaw)(bytes, { maxOutputLength });
}
