import type { Generation } from "../config/shape.ts";

export type Effort = "none" | "minimal" | "low" | "medium" | "high" | "xhigh" | "max";

const TOKENS: Record<Effort, number> = {
  none: 0,
  minimal: 1024,
  low: 4096,
  medium: 12_288,
  high: 24_576,
  xhigh: 49_152,
  max: 65_536,
};

/** `thinkingBudget` in both of the forms that providers take: a level and a number of tokens. */
export function thinkingOf({ thinkingBudget }: Generation): { effort: Effort; tokens: number } | undefined {
  if (thinkingBudget === undefined) return undefined;
  const tokens = Number(thinkingBudget);
  if (Number.isNaN(tokens)) return { effort: thinkingBudget as Effort, tokens: TOKENS[thinkingBudget as Effort] };
  // A number maps only to the levels that every reasoning model has.
  return { effort: (["none", "low", "medium"] as const).find((level) => tokens <= TOKENS[level]) ?? "high", tokens };
}
