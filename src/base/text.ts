import { distance } from "fastest-levenshtein";

/** The candidate that `name` most likely misspells, if any is close. */
export function nearest(name: string, candidates: Iterable<string>, within = Math.max(2, name.length / 3)) {
  const wanted = fold(name.slice(0, 200));
  let best: string | undefined;
  let least = Infinity;
  for (const candidate of candidates) {
    const apart = distance(wanted, fold(candidate));
    if (apart < least) [best, least] = [candidate, apart];
  }
  return least <= within ? best : undefined;
}

const fold = (name: string) => name.toLowerCase().replace(/[_-]/g, "");

export function didYouMean(name: string, candidates: string[]): string {
  const guess = nearest(name, candidates);
  if (guess !== undefined) return `Did you mean "${guess}"?`;
  return candidates.length === 0 ? "There are none." : `Choose from: ${clip(candidates.join(", "), 400)}.`;
}

/** Keeps the start and the end of a long text, and says what is missing. */
export function excerpt(text: string, limit: number): string {
  if (text.length <= limit) return text;
  const tail = Math.floor(limit / 5);
  const mark = `\n[… ${text.length - limit} of ${text.length} characters left out …]\n`;
  return wellFormed(text.slice(0, limit - tail) + mark + text.slice(text.length - tail));
}

export const clip = (text: string, limit: number): string =>
  text.length <= limit ? text : `${wellFormed(text.slice(0, limit - 1))}…`;

/** Providers refuse a request that holds half of a surrogate pair. */
export const wellFormed = (text: string): string => text.replace(/\p{Surrogate}/gu, "\uFFFD");

/** Text that is safe on a terminal: no escape sequences, only line breaks and tabs. */
export const printable = (text: string): string => text.replace(/[^\P{Cc}\n\t]/gu, "");

export const oneLine = (text: string): string => printable(text).replace(/\s+/g, " ").trim();

export const plural = (count: number, noun: string): string =>
  `${String(count).replace(/\B(?=(\d{3})+$)/g, ",")} ${noun}${count === 1 ? "" : "s"}`;
