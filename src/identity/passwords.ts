import { encode } from "jose/base64url";
import { type Bundle, own } from "../policy/bundle.ts";
import { type BcryptHash, checkPassword, MAX_PASSWORD_BYTES, parseHash } from "./bcrypt.ts";
import { initialState } from "./blowfish.ts";
import type { Flights } from "./flights.ts";
import { createSliceQueue, type Job } from "./slice-queue.ts";

export type PasswordVerdict = "right" | "wrong" | "busy" | "deferred";

/** Treats a name that is not among `users` like one that is, at the same cost, and finds every password wrong. */
export type CheckPassword = (
  user: string,
  password: string,
  flights: Flights,
  mayWait: boolean,
) => Promise<PasswordVerdict>;

/** Eight checks at cost 11: what one thread gets through within nats-server's two seconds. */
const MAX_QUEUED_ROUNDS = 8 * 2 ** 11;
const MIN_QUEUED = 2;
const MAX_QUEUED = 64;

/** So that guesses at one name leave room for the others. */
const MAX_QUEUED_FOR_A_NAME = 2;

/** Each waiter holds a connection and polls. This is all that two relays send at a time. */
export const MAX_WAITERS_FOR_A_CHECK = 256;

const encoder = new TextEncoder();

export function isPasswordSized(password: string): boolean {
  return (
    password !== "" && password.length <= MAX_PASSWORD_BYTES && encoder.encode(password).length <= MAX_PASSWORD_BYTES
  );
}

export function createPasswordCheck(users: Bundle["users"]): CheckPassword {
  const highestCost = Object.values(users).reduce((most, user) => Math.max(most, costOf(user.passwordHash)), 4);
  const capacity = Math.min(Math.max(MAX_QUEUED_ROUNDS / 2 ** highestCost, MIN_QUEUED), MAX_QUEUED);
  const decoy: BcryptHash = { cost: highestCost, salt: new Uint8Array(16), digest: new Uint8Array(23) };
  const queue = createSliceQueue();
  /** By fingerprint, so that a fleet that shares one password shares one check. */
  const queued = new Map<string, { user: string; job: Job; waiters: number }>();
  /** The fingerprint of each user's password, once bcrypt has found it right. */
  const proven = new Map<string, string>();
  // Both are made on first use: a Worker may not draw random numbers while it starts, and has little time then.
  let pepper: string | undefined;
  let blowfish: Int32Array | undefined;

  async function fingerprintOf(user: string, password: string): Promise<string> {
    pepper ??= crypto.randomUUID();
    const text = JSON.stringify([pepper, user, password]);
    return encode(new Uint8Array(await crypto.subtle.digest("SHA-256", encoder.encode(text))));
  }

  function* check(user: string, password: string, fingerprint: string): Generator<void, void> {
    blowfish ??= yield* initialState();
    const hash = parseHash(own(users, user)?.passwordHash ?? "");
    const right = yield* checkPassword(blowfish, encoder.encode(password), hash ?? decoy, highestCost);
    if (right && hash) proven.set(user, fingerprint);
    queued.delete(fingerprint);
  }

  return async (user, password, flights, mayWait): Promise<PasswordVerdict> => {
    if (!isPasswordSized(password)) return "wrong";
    const fingerprint = await fingerprintOf(user, password);
    if (proven.get(user) === fingerprint) return "right";
    let entry = queued.get(fingerprint);
    if (entry && entry.waiters >= MAX_WAITERS_FOR_A_CHECK) return "busy";
    if (!entry) {
      const waiting = [...queued.values()];
      if (
        waiting.length >= capacity ||
        waiting.filter((other) => other.user === user).length >= MAX_QUEUED_FOR_A_NAME
      ) {
        return "busy";
      }
    }
    if (!mayWait) return "deferred";
    if (!entry) {
      entry = { user, job: queue.add(check(user, password, fingerprint)), waiters: 0 };
      queued.set(fingerprint, entry);
    }
    entry.waiters++;
    const finished = queue.finish(entry.job);
    // Even if the relay gives up, the check must leave the queue, and its result serves the client's next try.
    flights.waitUntil(finished);
    await finished;
    return proven.get(user) === fingerprint ? "right" : "wrong";
  };
}

function costOf(hash: string): number {
  return Number(hash.slice("$2a$".length, "$2a$11".length));
}
