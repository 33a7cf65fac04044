interface Item<Value> {
  owner: string;
  value: Value;
  weight: number;
  timer: NodeJS.Timeout;
}

/**
 * Holds values for a limited time, up to a total weight. When full, it drops the oldest of the owner who holds most.
 */
export class ExpiringStore<Value> {
  readonly #items = new Map<string, Item<Value>>();
  readonly #held = new Map<string, number>();
  readonly #capacity: number;
  readonly #ms: number;
  readonly #onDrop: (value: Value) => void;
  weight = 0;

  constructor(capacity: number, ms: number, onDrop: (value: Value) => void = () => {}) {
    [this.#capacity, this.#ms, this.#onDrop] = [capacity, ms, onDrop];
  }

  put(owner: string, id: string, value: Value, weight = 1): void {
    const key = `${id} ${owner}`;
    this.#remove(key);
    this.#items.set(key, { owner, value, weight, timer: setTimeout(() => this.#drop(key), this.#ms).unref() });
    this.#count(owner, weight);
    this.trimTo(this.#capacity);
  }

  get = (owner: string, id: string): Value | undefined => this.#items.get(`${id} ${owner}`)?.value;
  take = (owner: string, id: string): Value | undefined => this.#remove(`${id} ${owner}`);

  trimTo(weight: number): void {
    while (this.weight > weight) {
      const [greediest] = [...this.#held].reduce((most, each) => (each[1] > most[1] ? each : most));
      this.#drop([...this.#items].find(([, { owner }]) => owner === greediest)?.[0] ?? "");
    }
  }

  #drop(key: string): void {
    const value = this.#remove(key);
    if (value) this.#onDrop(value);
  }

  #remove(key: string): Value | undefined {
    const item = this.#items.get(key);
    if (!item) return undefined;
    this.#items.delete(key);
    clearTimeout(item.timer);
    this.#count(item.owner, -item.weight);
    return item.value;
  }

  #count(owner: string, change: number): void {
    const held = (this.#held.get(owner) ?? 0) + change;
    this.weight += change;
    if (held > 0) this.#held.set(owner, held);
    else this.#held.delete(owner);
  }
}
