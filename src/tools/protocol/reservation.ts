import type { Failure } from "../../base/errors.ts";
import { isObject, listOr, objectOr } from "../../base/json.ts";
import { clip } from "../../base/text.ts";
import { readAmount, readUsage, type Usage } from "../../base/usage.ts";

// The part of the protocol between agents that follows a model request from its ask to its end.

/**
 * The worst-case size of a model request, in tokens. The input has three figures: `expected` is our estimate, `input`
 * is an upper bound on what we send, and `ceiling` also allows for whatever the provider may add.
 */
export interface RequestSize {
  /** Requests with the same key are alike, so the provider's count of one corrects the estimate of the next. */
  key: string;
  /** The most tokens that the input could be, judging by its bytes. */
  input: number;
  /** The estimate of the input. Whatever the provider counts beyond it is added to later requests with the same key. */
  expected: number;
  /** Used in place of `input` until the provider has counted a request with this key. */
  ceiling: number;
  output: number;
  usdPerInputToken: number;
  /** The price of `output`, and any fee for the request. */
  otherUsd: number;
}

/** Describes a model request to the runs above it, so that they can reserve budget for it. */
export interface Claim {
  /** A hash of the provider's address. */
  provider: string;
  model: string;
  /** Present under a token or dollar limit. */
  size?: RequestSize;
  /** For a retry after a 429: how long ago that came. */
  refusedMsAgo?: number;
  /** The request was sent without asking. It must be counted, and cannot be refused. */
  sent?: boolean;
}

export interface Verdict {
  refusal?: Failure;
  /** For a retry after a 429: the model was serving other requests meanwhile. */
  busy?: boolean;
}

export interface RequestEnding {
  how: "served" | "rate_limited" | "failed";
  /** By the provider's count, or 0 if it gave none. */
  inputTokens: number;
}

/** Budget that is held, or is being waited for, for one model request, with a run and all the runs above it. */
export interface Reservation {
  /** Resolves when the request may go, is refused or has been ended. */
  verdict: Promise<Verdict>;
  /** Passes on the provider's count so far, in case the process dies before it reports the final one. */
  count(usage: Usage): void;
  /** Frees the budget, or stops waiting for it. Report what was spent first. Calls after the first do nothing. */
  end(ending?: RequestEnding): void;
}

export const WITHDRAWN: Verdict = { refusal: { code: "cancelled", message: "the calling run has stopped." } };

/**
 * A reservation in a report, identified by its ask's number. It has a `claim` if the request was sent without an ask.
 */
export interface ReservationEntry {
  number: number;
  claim?: Claim;
  counted?: Usage;
  ending?: RequestEnding;
}

/** A subtree's reservations. `open` always lists them all, so the next report makes up for a lost one. */
export interface ReservationReport {
  open: ReservationEntry[];
  ended: ReservationEntry[];
}

const readName = (value: unknown) => clip(String(value), 200);

export function readClaim(value: unknown): Claim | undefined {
  if (!isObject(value)) return undefined;
  const { provider, model, size, refusedMsAgo, sent } = value;
  return {
    provider: readName(provider),
    model: readName(model),
    size: isObject(size)
      ? {
          key: readName(size.key),
          input: readAmount(size.input),
          expected: readAmount(size.expected),
          ceiling: readAmount(size.ceiling),
          output: readAmount(size.output),
          usdPerInputToken: readAmount(size.usdPerInputToken),
          otherUsd: readAmount(size.otherUsd),
        }
      : undefined,
    refusedMsAgo: refusedMsAgo === undefined ? undefined : readAmount(refusedMsAgo),
    sent: sent === true || undefined,
  };
}

function readEntry(value: unknown): ReservationEntry {
  const { number, claim, counted, ending } = objectOr(value);
  const { how, inputTokens } = objectOr(ending);
  return {
    number: Number(number),
    claim: readClaim(claim),
    counted: isObject(counted) ? readUsage(counted) : undefined,
    ending: { how: how === "served" || how === "rate_limited" ? how : "failed", inputTokens: readAmount(inputTokens) },
  };
}

export function readRequests(value: unknown): ReservationReport | undefined {
  if (!isObject(value)) return undefined;
  return { open: listOr(value.open).map(readEntry), ended: listOr(value.ended).map(readEntry) };
}
