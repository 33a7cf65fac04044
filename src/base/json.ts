import { CAPS } from "./caps.ts";
import { ExactNumber } from "./numbers.ts";

export type JsonObject = Record<string, unknown>;

export const isObject = (value: unknown): value is JsonObject =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber);

export const objectOr = (value: unknown): JsonObject => (isObject(value) ? value : {});
export const listOr = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

/** Returns undefined for text that is not JSON. It may round a number: values that we pass on need `tryParseExact`. */
export function tryParse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export const mapValues = <From, To>(source: Record<string, From>, change: (value: From, key: string) => To) =>
  Object.fromEntries(Object.entries(source).map(([key, value]) => [key, change(value, key)]));

/**
 * Applies `change` to every value that is not an array or an object. Unchanged arrays and objects are not copied. It
 * stops at twice the nesting limit, so it is safe on a value whose depth has not been checked.
 */
export function mapLeaves(value: unknown, change: (leaf: unknown) => unknown, depth = 2 * CAPS.nesting): unknown {
  if (!isObject(value) && !Array.isArray(value)) return change(value);
  if (depth === 0) return value;
  const source = value as JsonObject;
  let copy: JsonObject | undefined;
  for (const key of Object.keys(source)) {
    const changed = mapLeaves(source[key], change, depth - 1);
    if (Object.is(changed, source[key])) continue;
    copy ??= (Array.isArray(value) ? [...value] : { ...value }) as JsonObject;
    copy[key] = changed;
  }
  return copy ?? value;
}

/** JSON with sorted keys, so that equal values give equal text. */
export const canonicalJson = (value: unknown): string =>
  JSON.stringify(value, (_key, item: unknown) =>
    isObject(item) ? Object.fromEntries(Object.entries(item).toSorted(([a], [b]) => (a < b ? -1 : 1))) : item,
  );

/** Recurses no deeper than `limit`, so it is safe on hostile and on cyclic values. */
export function nestsDeeperThan(value: unknown, limit: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return limit === 0 || Object.values(value).some((item) => nestsDeeperThan(item, limit - 1));
}

/** Escapes a text as JSON would, without the surrounding quotes. */
export const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);
