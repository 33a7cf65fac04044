import type { Failure } from "../../base/errors.ts";
import { isObject, listOr, objectOr } from "../../base/json.ts";
import { clip } from "../../base/text.ts";
import { readAmount, readUsage, type Usage } from "../../base/usage.ts";

// The part of the protocol between agents that follows a model request from its ask to its end.

/** The most that a request can take of a budget. Counts are in tokens. */
export interface Size {
  /** Requests with the same key are alike, so the provider's count of one corrects the estimate of the next. */
  key: string;
  /** The most that the input can count for, going by what is sent. */
  input: number;
  /** What the input should count for. Whatever the provider reports beyond this is added to later ones. */
  expected: number;
  /** Stands in for `input` until a request with this key has been counted. */
  ceiling: number;
  output: number;
  usdPerInputToken: number;
  /** The price of `output`, and any fee for the request. */
  otherUsd: number;
}

/** A model request, as the runs above it need to know it. */
export interface Claim {
  /** A hash of the provider's address. */
  provider: string;
  model: string;
  /** Present under a token or dollar limit. */
  size?: Size;
  /** For a retry after a 429: how long ago that came. */
  refusedMsAgo?: number;
  /** The request went without asking, so it is only to be counted. */
  sent?: boolean;
}

export interface Verdict {
  refusal?: Failure;
  /** For a retry after a 429: the model was serving other requests meanwhile. */
  busy?: boolean;
}

export interface Ending {
  how: "served" | "rate_limited" | "failed";
  /** By the provider's count, or 0 if it gave none. */
  inputTokens: number;
}

/** A request's place with a run and all the runs above it. */
export interface Reservation {
  /** Resolves when the request may go, is refused or has been ended. */
  verdict: Promise<Verdict>;
  /** Passes on what the provider has counted so far, in case no later word arrives. */
  count(usage: Usage): void;
  /** Gives up the place, or the wait for one. What was spent must be reported first. Only the first call counts. */
  end(ending?: Ending): void;
}

export const WITHDRAWN: Verdict = { refusal: { code: "cancelled", message: "the calling run has stopped." } };

/** A reservation by its ask's number. One that went without an ask brings its claim. */
export interface ReservationEntry {
  number: number;
  claim?: Claim;
  counted?: Usage;
  ending?: Ending;
}

/** A subtree's reservations. `open` is always whole, so the next report makes up for a lost one. */
export interface Requests {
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

export function readRequests(value: unknown): Requests | undefined {
  if (!isObject(value)) return undefined;
  return { open: listOr(value.open).map(readEntry), ended: listOr(value.ended).map(readEntry) };
}
