import { type Document, isScalar, visit } from "yaml";

// An object holds a key once, and to keep only its last value could lift a restriction. So a repeated key is marked while
// it is parsed, and the value around it is then read once for each repeat.

export const MOST_REPEATS = 50;

const MARK = "\0repeat ";

export const unmarked = (key: string): string => key.split(MARK, 1).join("");

/** Returns a function that is given one mapping's keys in turn, and marks those that it has had before. */
export function repeatMarker(): (key: string) => string {
  const seen = new Set<string>();
  return (key) => {
    const marked = seen.has(key) ? `${key}${MARK}${seen.size}` : key;
    seen.add(marked);
    return marked;
  };
}

export function markRepeats(document: Document): void {
  visit(document, {
    Map(_key, { items }) {
      const mark = repeatMarker();
      for (const pair of items) {
        if (isScalar(pair.key) && typeof pair.key.value === "string") pair.key.value = mark(pair.key.value);
      }
    },
  });
}

/** The value without marks. Each value of a repeated key is in at least one reading, up to one repeat past the limit. */
export function readingsOf(value: unknown): unknown[] {
  if (typeof value !== "object" || value === null) return [value];
  const byKey = new Map<string, { at: number; key: string; item: unknown }[]>();
  let count = 1;
  for (const [at, [marked, inner]] of Object.entries(value).entries()) {
    const key = unmarked(marked);
    const choices = byKey.get(key) ?? [];
    byKey.set(key, choices);
    count = Math.max(count, choices.push(...readingsOf(inner).map((item) => ({ at, key, item }))));
  }
  return Array.from({ length: Math.min(count, MOST_REPEATS + 2) }, (_, n) => {
    const chosen = [...byKey.values()].flatMap((choices) => choices[n] ?? choices.slice(-1));
    // The order of opencode's rules decides their effect.
    const entries = chosen.toSorted((a, b) => a.at - b.at).map(({ key, item }) => [key, item] as const);
    return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
  });
}
