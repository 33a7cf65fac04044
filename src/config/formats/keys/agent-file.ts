import { clip, oneLine } from "../../../base/text.ts";
import type { Entry } from "../loose-yaml.ts";
import type { Product } from "../products.ts";

/** People mix the products' spellings, so `maxTurns`, `max_turns` and `max-turns` are one key. */
export const fold = (key: string): string => key.toLowerCase().replace(/[-_ ]/g, "");

/** Something from the file, safe to show in a sentence. */
export const quoted = (value: unknown): string =>
  `"${clip(oneLine(typeof value === "string" ? value : (JSON.stringify(value) ?? "")), 80)}"`;

export function quotedList(values: string[]): string {
  const all = [...new Set(values)];
  return all.slice(0, 12).map(quoted).join(", ") + (all.length > 12 ? ` and ${all.length - 12} more` : "");
}

/** A yes or a no, however it is written. */
export function flagOf(value: unknown): boolean | undefined {
  const word = typeof value === "object" ? "" : String(value).trim();
  if (/^(?:true|yes|on|1)$/i.test(word)) return true;
  return /^(?:false|no|off|0)$/i.test(word) ? false : undefined;
}

/** The settings of one agent's file on their way into our terms. A key that no step takes is reported. */
export class AgentFile {
  readonly path: string;
  readonly product: Product;
  readonly passedOver = new Set<string>();
  /** By each key's folded spelling. */
  readonly #left = new Map<string, Entry[]>();

  constructor(path: string, product: Product, entries: Entry[]) {
    this.path = path;
    this.product = product;
    for (const entry of entries) {
      const key = fold(entry[0]);
      if (!this.#left.get(key)?.push(entry)) this.#left.set(key, [entry]);
    }
  }

  /** Removes these keys, and returns all their values. A restriction that is given twice holds twice. */
  takeAll(...keys: string[]): unknown[] {
    const values: unknown[] = [];
    for (const key of this.#left.size > 0 ? keys.map(fold) : []) {
      for (const [, value] of this.#left.get(key) ?? []) values.push(value);
      this.#left.delete(key);
    }
    return values;
  }

  /** Removes these keys, and returns the last value that is not empty. */
  take(...keys: string[]): unknown {
    return this.takeAll(...keys).findLast((value) => value !== null && value !== "");
  }

  /** Removes the entries that pass `test`, and returns them. */
  takeWhere(test: (key: string, value: unknown) => boolean): Entry[] {
    return [...this.#left].flatMap(([folded, entries]) => {
      const taken = entries.filter(([key, value]) => test(key, value));
      const others = entries.filter((entry) => !taken.includes(entry));
      if (others.length > 0) this.#left.set(folded, others);
      else this.#left.delete(folded);
      return taken;
    });
  }

  /** For our own keys. Under another spelling, a key is some other tool's. */
  takeExactly(key: string): unknown {
    return this.#left.get(fold(key))?.some(([written]) => written === key) ? this.take(key) : undefined;
  }

  note(sentence: string): void {
    this.passedOver.add(sentence);
  }

  reportRest(): void {
    const keys = [...this.#left.values()].flatMap((entries) => entries[0]?.[0] ?? []);
    if (keys.length === 1) this.note(`The key ${quotedList(keys)} has no effect here.`);
    if (keys.length > 1) this.note(`The keys ${quotedList(keys)} have no effect here.`);
  }
}
