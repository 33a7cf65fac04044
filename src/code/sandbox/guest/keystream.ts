/** The ASCII of "expand 32-byte k". */
const CONSTANTS = [0x61707865, 0x3320646e, 0x79622d32, 0x6b206574];
const BLOCK_BYTES = 64;

function quarterRound(words: DataView, a: number, b: number, c: number, d: number): void {
  mix(words, a, b, d, 16);
  mix(words, c, d, b, 12);
  mix(words, a, b, d, 8);
  mix(words, c, d, b, 7);
}

function mix(words: DataView, sum: number, addend: number, target: number, bits: number): void {
  const total = words.getInt32(sum * 4, true) + words.getInt32(addend * 4, true);
  const mixed = words.getInt32(target * 4, true) ^ total;
  words.setInt32(sum * 4, total, true);
  words.setInt32(target * 4, (mixed << bits) | (mixed >>> (32 - bits)), true);
}

/** Fills `bytes` with the next bytes of a stream, and returns it. */
export type Fill = <Bytes extends Uint8Array>(bytes: Bytes) => Bytes;

/**
 * ChaCha20's keystream for a key of 64 hex digits. Each nonce gives an independent stream. Web Crypto has no
 * synchronous cipher, and loading node:crypto would take longer than a small program does.
 */
export function keystream(key: string, nonce: number): Fill {
  const input = new Uint8Array(BLOCK_BYTES);
  const block = new Uint8Array(BLOCK_BYTES);
  const [initial, words] = [new DataView(input.buffer), new DataView(block.buffer)];
  for (const [at, word] of CONSTANTS.entries()) initial.setUint32(at * 4, word, true);
  for (let at = 0; at < 32; at++) input[16 + at] = Number.parseInt(key.slice(at * 2, at * 2 + 2), 16);
  initial.setUint32(60, nonce, true);
  let [blocks, used] = [0n, BLOCK_BYTES];

  function nextBlock(): void {
    initial.setBigUint64(48, blocks++, true);
    block.set(input);
    for (let round = 0; round < 10; round++) {
      for (let at = 0; at < 4; at++) quarterRound(words, at, 4 + at, 8 + at, 12 + at);
      for (let at = 0; at < 4; at++) {
        quarterRound(words, at, 4 + ((at + 1) % 4), 8 + ((at + 2) % 4), 12 + ((at + 3) % 4));
      }
    }
    for (let at = 0; at < BLOCK_BYTES; at += 4) {
      words.setInt32(at, words.getInt32(at, true) + initial.getInt32(at, true), true);
    }
    used = 0;
  }

  return (bytes) => {
    for (let at = 0; at < bytes.length; at++) {
      if (used === BLOCK_BYTES) nextBlock();
      bytes[at] = words.getUint8(used++);
    }
    return bytes;
  };
}

export const hexOf = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
