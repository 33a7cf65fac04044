import { objectOr } from "./json.ts";
import { plural } from "./text.ts";

export interface Tokens {
  /** All input, cached or not. */
  inputTokens: number;
  /** All output, reasoning included. */
  outputTokens: number;
  cacheReadTokens: number;
  cacheWriteTokens: number;
  reasoningTokens: number;
}

export interface Usage extends Tokens {
  requests: number;
  runs: number;
  /** Null when a model with no known price was used. */
  costUsd: number | null;
}

const COUNTS = [
  "inputTokens",
  "outputTokens",
  "cacheReadTokens",
  "cacheWriteTokens",
  "reasoningTokens",
  "requests",
  "runs",
] as const;

export const NO_TOKENS: Tokens = {
  inputTokens: 0,
  outputTokens: 0,
  cacheReadTokens: 0,
  cacheWriteTokens: 0,
  reasoningTokens: 0,
};
export const NO_USAGE: Usage = { ...NO_TOKENS, requests: 0, runs: 0, costUsd: 0 };

/** Adds two usages. With a `sign` of -1, subtracts `b` from `a`. */
export function addUsage(a: Usage, b: Usage, sign: 1 | -1 = 1): Usage {
  const sum = { ...a };
  for (const key of COUNTS) sum[key] += sign * b[key];
  sum.costUsd =
    a.costUsd === null || b.costUsd === null ? null : Math.round((a.costUsd + sign * b.costUsd) * 1e10) / 1e10;
  return sum;
}

export const totalTokens = (usage: Tokens): number => usage.inputTokens + usage.outputTokens;

/** Reads the usage that another process reported. A missing or invalid count becomes 0. */
export function readUsage(value: unknown): Usage {
  const source = objectOr(value);
  const usage = { ...NO_USAGE };
  for (const key of COUNTS) usage[key] = readAmount(source[key]);
  usage.costUsd = source.costUsd === null ? null : readAmount(source.costUsd);
  return usage;
}

export const readAmount = (value: unknown): number =>
  typeof value === "number" && value > 0 && Number.isFinite(value) ? value : 0;

export const formatCost = (usd: number | null): string =>
  usd === null ? "cost unknown" : `$${usd.toFixed(usd < 1 ? 4 : 2)}`;

export const formatUsage = (usage: Usage): string =>
  `${plural(totalTokens(usage), "token")} · ${formatCost(usage.costUsd)}`;
