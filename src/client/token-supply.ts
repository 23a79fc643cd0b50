// nats.js wants its credentials synchronously, and most token sources are asynchronous. This bridges the two.
import { readClaims } from "./jwt.ts";

/** Gives a token that is valid now. It may hand out a cached one. */
export type TokenSource = () => string | Promise<string>;

export interface Token {
  text: string;
  claims: Record<string, unknown>;
}

export interface TokenSupply {
  first: Token;
  /** Before a dial: asks the source unless a new token is at hand. Gives the milliseconds to wait for its answer. */
  prepare(): number;
  /** At CONNECT: the newest token. */
  take(): Token;
}

/** The source is asked this long before `exp`, so that the reconnect at `exp` need not wait for it. */
const LEAD_MS = 10_000;
/** For this long, a token that no server has seen yet counts as new. */
const NEW_FOR_MS = 30_000;
/** Calls do not overlap, as a refresh token may be good for one use. But one that takes this long is given up. */
const HUNG_MS = 30_000;
const MIN_WAIT_MS = 100;
const MAX_WAIT_MS = 5000;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Rejects if the first token cannot be had. After that, failures go to `onError` and the last token stays. */
export async function openTokenSupply(source: TokenSource, onError: (error: unknown) => void): Promise<TokenSupply> {
  const opened = Date.now();
  let token = parseToken(await source());
  let latencyMs = Date.now() - opened;
  let newUntil = Date.now() + NEW_FOR_MS;
  let call: { started: number } | undefined;
  let sent: string | undefined;
  let prepared = false;
  let timer: ReturnType<typeof setTimeout> | undefined;

  function accept(answer: unknown): void {
    token = parseToken(answer);
    newUntil = token.text === sent ? 0 : Date.now() + NEW_FOR_MS;
  }

  async function ask(): Promise<void> {
    if (call && Date.now() - call.started < HUNG_MS) return;
    const mine = { started: Date.now() };
    call = mine;
    try {
      const given = source();
      const answer = typeof given === "string" ? given : await given;
      if (call !== mine) return;
      // A cached answer says nothing of how long a real renewal takes.
      latencyMs = Math.max(latencyMs, Date.now() - mine.started);
      accept(answer);
    } catch (error) {
      onError(error);
    } finally {
      if (call === mine) call = undefined;
    }
  }

  function prepare(): number {
    prepared = true;
    if (Date.now() < newUntil && msLeft(token) > 0) return 0;
    void ask();
    if (!call) return 0;
    // nats.js can only wait for a time, not for a promise. While the last token is valid, a late answer costs nothing.
    return msLeft(token) > 0 ? MIN_WAIT_MS : Math.min(Math.max(2 * latencyMs, MIN_WAIT_MS), MAX_WAIT_MS);
  }

  /** One timer for each CONNECT, so a closed connection needs no clean-up. */
  function askBeforeExpiry(): void {
    clearTimeout(timer);
    const left = msLeft(token);
    if (left <= 0 || left > MAX_TIMER_MS) return;
    timer = setTimeout(ask, left - Math.min(LEAD_MS, left / 2));
    // In a browser the timer is a number.
    timer.unref?.();
  }

  function take(): Token {
    // nats.js before 3.4 has no hook before the dial, and the application may have put its own there.
    if (!prepared) prepare();
    prepared = false;
    sent = token.text;
    newUntil = 0;
    askBeforeExpiry();
    return token;
  }

  return { first: token, prepare, take };
}

function msLeft({ claims: { exp } }: Token): number {
  return typeof exp === "number" ? exp * 1000 - Date.now() : Number.POSITIVE_INFINITY;
}

/** As the Worker does, it overlooks white space and `Bearer`. */
export function parseToken(answer: unknown): Token {
  if (typeof answer !== "string") {
    throw new TypeError(`the token must be a string, and is ${answer === null ? "null" : typeof answer}`);
  }
  const text = answer.trim().replace(/^Bearer\s+/i, "");
  const claims = readClaims(text);
  if (claims) return { text, claims };
  throw new TypeError(
    text === "" ? "the token is empty" : "the token is not a signed JWT; ask the provider for one with your audience",
  );
}
