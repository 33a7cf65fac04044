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
  #left: { key: string; folded: string; value: unknown }[];

  constructor(path: string, product: Product, entries: Entry[]) {
    this.path = path;
    this.product = product;
    this.#left = entries.map(([key, value]) => ({ key, folded: fold(key), value }));
  }

  /** Removes these keys, and returns all their values. A restriction that is given twice holds twice. */
  takeAll(...keys: string[]): unknown[] {
    const wanted = keys.map(fold);
    const found = this.#left.filter(({ folded }) => wanted.includes(folded));
    if (found.length > 0) this.#left = this.#left.filter(({ folded }) => !wanted.includes(folded));
    return found.map(({ value }) => value);
  }

  /** Removes these keys, and returns the last value that is not empty. */
  take(...keys: string[]): unknown {
    return this.takeAll(...keys).findLast((value) => value !== null && value !== "");
  }

  /** For our own keys. Under another spelling, a key is some other tool's. */
  takeExactly(key: string): unknown {
    const found = this.#left.findLast((each) => each.key === key);
    if (found) this.#left = this.#left.filter((each) => each.key !== key);
    return found?.value ?? undefined;
  }

  note(sentence: string): void {
    this.passedOver.add(sentence);
  }

  reportRest(): void {
    const keys = [...new Set(this.#left.map(({ key }) => key))];
    if (keys.length === 1) this.note(`The key ${quotedList(keys)} has no effect here.`);
    if (keys.length > 1) this.note(`The keys ${quotedList(keys)} have no effect here.`);
  }
}
