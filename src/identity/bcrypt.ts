import { encrypt, expandKey, keyWords } from "./blowfish.ts";

// bcryptjs cannot share a thread: it yields only when 100 ms have passed on the clock, and on Cloudflare the clock
// stands still while code runs. This bcrypt yields by counting rounds. The tests hold it to bcryptjs's results.

/** bcrypt ignores what follows. */
export const MAX_PASSWORD_BYTES = 72;

/** A millisecond or two. */
const ROUNDS_PER_SLICE = 16;

const ALPHABET = "./ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const HASH = /^\$2[aby]\$(\d\d)\$([./A-Za-z0-9]{22})([./A-Za-z0-9]{31})$/;
const PLAINTEXT = "OrpheanBeholderScryDoubt";

export interface BcryptHash {
  /** There are 2^cost rounds. */
  cost: number;
  salt: Uint8Array;
  digest: Uint8Array;
}

export function parseHash(text: string): BcryptHash | undefined {
  const [, cost, salt, digest] = HASH.exec(text) ?? [];
  if (cost === undefined || salt === undefined || digest === undefined) return undefined;
  return { cost: Number(cost), salt: decodeBase64(salt), digest: decodeBase64(digest) };
}

function decodeBase64(text: string): Uint8Array {
  const bits = Array.from(text, (char) => ALPHABET.indexOf(char).toString(2).padStart(6, "0")).join("");
  return Uint8Array.from(bits.match(/.{8}/g) ?? [], (byte) => Number.parseInt(byte, 2));
}

/**
 * Whether the password fits the hash, worked out in slices. A wrong password takes the rounds of `refusalCost`
 * whatever the hash's own cost, so that the time of a refusal does not tell users apart.
 */
export function* checkPassword(
  blowfish: Int32Array,
  password: Uint8Array,
  hash: BcryptHash,
  refusalCost: number,
): Generator<void, boolean> {
  const state = blowfish.slice();
  const key = keyWords(Uint8Array.of(...password, 0));
  const salt = keyWords(hash.salt);
  expandKey(state, key, salt);
  yield* runRounds(state, key, salt, 2 ** hash.cost);

  const text = keyWords(new TextEncoder().encode(PLAINTEXT)).slice(0, PLAINTEXT.length / 4);
  for (let pass = 0; pass < 64; pass++) {
    for (let at = 0; at < text.length; at += 2) encrypt(state, text, at);
  }
  let difference = 0;
  hash.digest.forEach((byte, at) => {
    difference |= byte ^ (((text[at >> 2] ?? 0) >>> (24 - 8 * (at & 3))) & 255);
  });
  if (difference === 0) return true;
  yield* runRounds(state, key, salt, 2 ** refusalCost - 2 ** hash.cost);
  return false;
}

function* runRounds(state: Int32Array, key: Int32Array, salt: Int32Array, rounds: number): Generator<void, void> {
  for (let round = 1; round <= rounds; round++) {
    expandKey(state, key);
    expandKey(state, salt);
    if (round % ROUNDS_PER_SLICE === 0) yield;
  }
}
