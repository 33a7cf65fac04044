import { excerpt, wellFormed } from "../../base/text.ts";

/** What a program prints. Past `limit`, only the start and the end are held. */
export class Output {
  size = 0;
  readonly #limit: number;
  #head = "";
  #tail = "";

  constructor(limit: number) {
    this.#limit = limit;
  }

  add(text: string): void {
    this.size += text.length;
    const room = Math.max(0, this.#limit - this.#head.length);
    this.#head += text.slice(0, room);
    this.#tail += text.slice(room);
    if (this.#tail.length > this.#limit * 2) this.#tail = this.#tail.slice(-this.#limit);
  }

  toString(): string {
    if (this.size === this.#head.length + this.#tail.length) return excerpt(this.#head + this.#tail, this.#limit);
    const tail = Math.floor(this.#limit / 5);
    const mark = `\n[… ${this.size - this.#limit} of ${this.size} characters left out …]\n`;
    return wellFormed(this.#head.slice(0, this.#limit - tail) + mark + this.#tail.slice(-tail));
  }
}
