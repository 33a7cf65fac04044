// Runs inside Deno. A replacement that takes arguments first lets the real function check them and make the result, and
// then overwrites the random part, so that errors and types stay as they were.
import { beforeImport, wrapFunctions } from "./builtins.ts";
import { type Fill, hexOf, keystream } from "./keystream.ts";
import { seedTempNames } from "./temp-names.ts";

type Binary = ArrayBufferView | ArrayBuffer;
type Callback = (error: null, value: unknown) => void;

/** Makes a program's random numbers follow from `seed`. */
export function seedRandomness(seed: string): void {
  // A stream for each use, so that drawing from one never shifts another.
  Math.random = fastGenerator(keystream(seed, 0));
  const fill = keystream(seed, 1);
  wrapFunctions(crypto, ["randomUUID"], () => () => uuid(fill));
  wrapFunctions(crypto, ["getRandomValues"], (real) => (array: Binary) => {
    real(array);
    fill(bytesOf(array));
    return array;
  });
  beforeImport("crypto", () => seedNodeCrypto(fill));
  seedTempNames(keystream(seed, 2));
}

/** Does ahead of time what is slow in `seedRandomness`, and changes nothing. */
export const warmRandomness = (): unknown => [fastGenerator(keystream("0".repeat(64), 0)), crypto.randomUUID];

/** The generator sfc32. Simulations call `Math.random` millions of times, and need no cipher. */
function fastGenerator(fill: Fill): () => number {
  const state = new Int32Array(fill(new Uint8Array(16)).buffer);
  function next(): number {
    const b = state[1] ?? 0;
    const c = state[2] ?? 0;
    const count = state[3] ?? 0;
    const result = ((state[0] ?? 0) + b + count) | 0;
    state[0] = b ^ (b >>> 9);
    state[1] = c + (c << 3);
    state[2] = ((c << 21) | (c >>> 11)) + result;
    state[3] = count + 1;
    return result;
  }
  return () => ((next() >>> 5) * 2 ** 26 + (next() >>> 6)) / 2 ** 53;
}

function uuid(fill: Fill): string {
  const bytes = fill(new Uint8Array(16));
  const view = new DataView(bytes.buffer);
  view.setUint8(6, (view.getUint8(6) & 0x0f) | 0x40);
  view.setUint8(8, (view.getUint8(8) & 0x3f) | 0x80);
  return hexOf(bytes).replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

const bytesOf = (data: Binary): Uint8Array =>
  ArrayBuffer.isView(data) ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength) : new Uint8Array(data);

/** A uniform integer below `range`. Draws past the last whole multiple of `range` are discarded, to avoid bias. */
function below(range: number, fill: Fill): number {
  for (;;) {
    const drawn = Buffer.from(fill(new Uint8Array(6))).readUIntBE(0, 6);
    if (drawn < 2 ** 48 - (2 ** 48 % range)) return drawn % range;
  }
}

/** Adds Node's callback form: if the last argument is a function, it is called with the result. */
const withCallback =
  <Args extends unknown[]>(draw: (...args: Args) => unknown) =>
  (...args: unknown[]) => {
    const callback = typeof args.at(-1) === "function" ? (args.pop() as Callback) : undefined;
    const value = draw(...(args as Args));
    return callback ? process.nextTick(callback, null, value) : value;
  };

function seedNodeCrypto(fill: Fill): void {
  const node = process.getBuiltinModule("node:crypto");
  wrapFunctions(node, ["randomUUID"], () => () => uuid(fill));
  wrapFunctions(node, ["getRandomValues"], () => (array: Uint8Array<ArrayBuffer>) => crypto.getRandomValues(array));
  wrapFunctions(node, ["randomBytes", "pseudoRandomBytes"], (real) =>
    withCallback((size: number) => fill(real(size) as Buffer)),
  );
  wrapFunctions(node, ["randomInt"], (real) =>
    withCallback((first: number, second?: number) => {
      const [min, max] = second === undefined ? [0, first] : [first, second];
      real(min, max);
      return min + below(max - min, fill);
    }),
  );
  wrapFunctions(node, ["randomFillSync"], (real) => (data: Binary, offset: number = 0, size?: number) => {
    real(data, offset, size);
    const width = "BYTES_PER_ELEMENT" in data ? Number(data.BYTES_PER_ELEMENT) : 1;
    fill(bytesOf(data).subarray(offset * width, size === undefined ? undefined : (offset + size) * width));
    return data;
  });
  wrapFunctions(node, ["randomFill"], () => withCallback(node.randomFillSync));
}
