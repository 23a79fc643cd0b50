/** Blowfish's state in one array: 18 subkeys, then four S-boxes of 256 words. */
const SUBKEYS = 18;
const STATE_WORDS = SUBKEYS + 4 * 256;

/** Blowfish starts from the fraction of pi. Machin's formula is shorter than a table of 4 KiB. Yields now and then. */
export function* initialState(): Generator<void, Int32Array> {
  const guardBits = 64n;
  const one = 1n << (BigInt(STATE_WORDS * 32) + guardBits);
  const pi = 16n * (yield* arccot(5n, one)) - 4n * (yield* arccot(239n, one));
  const fraction = (pi >> guardBits).toString(16).slice(1);
  return Int32Array.from({ length: STATE_WORDS }, (_, at) => Number.parseInt(fraction.slice(at * 8, at * 8 + 8), 16));
}

function* arccot(x: bigint, one: bigint): Generator<void, bigint> {
  let sum = 0n;
  for (let power = one / x, n = 1n; power !== 0n; power /= -x * x, n += 2n) {
    sum += power / n;
    if (n % 512n === 1n) yield;
  }
  return sum;
}

/** Encrypts the two words of `block` at `at`, in place. */
export function encrypt(state: Int32Array, block: Int32Array, at: number): void {
  let left = (block[at] ?? 0) ^ (state[0] ?? 0);
  let right = block[at + 1] ?? 0;
  for (let round = 1; round < 17; round += 2) {
    right ^= feistel(state, left) ^ (state[round] ?? 0);
    left ^= feistel(state, right) ^ (state[round + 1] ?? 0);
  }
  block[at] = right ^ (state[17] ?? 0);
  block[at + 1] = left;
}

function feistel(state: Int32Array, half: number): number {
  const a = state[SUBKEYS + (half >>> 24)] ?? 0;
  const b = state[SUBKEYS + 256 + ((half >>> 16) & 255)] ?? 0;
  const c = state[SUBKEYS + 512 + ((half >>> 8) & 255)] ?? 0;
  const d = state[SUBKEYS + 768 + (half & 255)] ?? 0;
  return (((a + b) ^ c) + d) | 0;
}

/** The key schedule, with the salt that bcrypt adds to its first run. Both come from `keyWords`. */
export function expandKey(state: Int32Array, key: Int32Array, salt?: Int32Array): void {
  for (let at = 0; at < SUBKEYS; at++) state[at] = (state[at] ?? 0) ^ (key[at] ?? 0);
  const block = new Int32Array(2);
  for (let at = 0; at < STATE_WORDS; at += 2) {
    if (salt) {
      block[0] = (block[0] ?? 0) ^ (salt[at % 4] ?? 0);
      block[1] = (block[1] ?? 0) ^ (salt[(at + 1) % 4] ?? 0);
    }
    encrypt(state, block, 0);
    state[at] = block[0] ?? 0;
    state[at + 1] = block[1] ?? 0;
  }
}

/** The bytes, repeated or cut to 72, as big-endian words. */
export function keyWords(bytes: Uint8Array): Int32Array {
  const view = new DataView(Uint8Array.from({ length: SUBKEYS * 4 }, (_, at) => bytes[at % bytes.length] ?? 0).buffer);
  return Int32Array.from({ length: SUBKEYS }, (_, at) => view.getInt32(at * 4));
}
