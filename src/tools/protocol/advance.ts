import { hostname } from "node:os";
import { objectOr } from "../../base/json.ts";
import { readAmount } from "../../base/usage.ts";
import { type Claim, readClaim, type RequestSize } from "./reservation.ts";

/**
 * Budget that a caller has reserved for a subagent's first model request, so that the request need not ask and wait. It
 * expires at a time on the caller's clock, so it is valid only on the caller's machine.
 */
export interface Advance {
  size: RequestSize;
  host: string;
  until: number;
}

const USABLE_MS = 1000;
/** The caller holds the budget longer than the advance is valid, so that the report of its use has time to arrive. */
export const ADVANCE_HELD_MS = 3 * USABLE_MS;

/** An advance for a request like this earlier one, whose prompt may be up to twice as long. */
export function advanceLike(size: RequestSize): Advance {
  const input = 2 * size.input;
  return {
    size: { ...size, input, ceiling: Math.max(size.ceiling, input) },
    host: hostname(),
    until: Date.now() + USABLE_MS,
  };
}

export function covers(advance: Advance | undefined, { size }: Claim): boolean {
  if (!advance || advance.host !== hostname() || Date.now() > advance.until) return false;
  if (size?.key !== advance.size.key) return false;
  const parts = ["input", "ceiling", "output", "usdPerInputToken", "otherUsd"] as const;
  return parts.every((part) => size[part] <= advance.size[part]);
}

export function readAdvance(value: unknown): Advance | undefined {
  const { host, until } = objectOr(value);
  const size = readClaim(value)?.size;
  return size && { size, host: String(host), until: readAmount(until) };
}
