// How a program's values are shown and sent.

declare const Deno: { inspect(value: unknown, options: object): string };

/** Taken before `patchJsonStringify` replaces it. */
export const { stringify } = JSON;

/** A JSON replacer for values that JSON would drop or refuse, such as Maps, Sets and errors. */
export function portable(_key: string, value: unknown): unknown {
  if (value instanceof Map) return Object.fromEntries(value);
  if (value instanceof Set) return [...value];
  if (value instanceof Error) return String(value);
  if (value instanceof Promise) throw new TypeError("A value holds a Promise. Await it first.");
  return typeof value === "bigint" ? String(value) : value;
}

export function shown(value: unknown): unknown {
  try {
    if (
      typeof value === "string" ||
      (typeof value === "object" && !(value instanceof RegExp) && stringify(value, portable))
    ) {
      return value;
    }
  } catch {
    // A cycle or a promise, which `inspect` can show.
  }
  return Deno.inspect(value, { depth: 6, breakLength: Infinity });
}

export const asValue = (value: unknown) =>
  typeof value === "number" || typeof value === "boolean" ? value : shown(value);

export const textOf = (values: unknown[]): string =>
  values
    .map(shown)
    .map((value) => (typeof value === "string" ? value : stringify(value, portable)))
    .join(" ");
