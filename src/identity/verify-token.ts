import { JWSInvalid, JWSSignatureVerificationFailed } from "jose/errors";
import { compactVerify } from "jose/jws/compact/verify";
import type { Provider } from "../policy/bundle.ts";
import type { TokenIdentity } from "../policy/decision.ts";
import type { Flights } from "./flights.ts";
import type { KeyCache } from "./key-cache.ts";
import { candidateKeys, importKey, type Key } from "./key-set.ts";
import type { Deferred, Refusal } from "./outcome.ts";
import type { IdentityReason } from "./reasons.ts";
import { checkClaims, type ParsedToken } from "./token.ts";

export interface Verifier {
  provider: Provider;
  keys: KeyCache;
}

/** `maybe_forged`: no key fits the signature, but none was named either, so the right one may be new. */
type Verdict = "verified" | "forged" | "maybe_forged" | "no_key" | "malformed";

/** The first fetch may have begun before the key was published, or have come from the platform's cache. */
const MAX_RENEWALS = 2;

/** The claims were parsed once, to pick the provider. They count only after jose has verified the same text. */
export async function verifyToken(
  { provider, keys }: Verifier,
  token: ParsedToken,
  now: () => number,
  flights: Flights,
  mayWait: boolean,
): Promise<TokenIdentity | Refusal | Deferred> {
  if (!provider.algorithms.includes(token.alg)) return refuse(provider, "algorithm_not_allowed");
  let tried = keys.current(flights);
  let verdict = await checkSignature(token, tried);

  for (let renewals = 0; renewals < MAX_RENEWALS && (verdict === "no_key" || verdict === "maybe_forged"); renewals++) {
    const flight = keys.current(flights) === tried ? keys.renew(flights) : undefined;
    // Inline keys need no network, so a batch can wait for their import.
    if (flight && !mayWait && provider.keys.kind !== "inline")
      return { kind: "deferred", cause: `keys:${provider.name}` };
    if (flight && !(await flights.wait(flight)))
      return refuse(provider, "provider_timeout", "key set: not there in time");
    const latest = keys.current(flights);
    if (latest === tried) break;
    tried = latest;
    verdict = await checkSignature(token, tried);
  }

  if (verdict === "no_key") {
    const failure = keys.failure();
    return failure ? refuse(provider, failure.reason, failure.detail) : refuse(provider, "unknown_key");
  }
  if (verdict !== "verified") return refuse(provider, verdict === "malformed" ? "token_malformed" : "bad_signature");
  const reason = checkClaims(provider, token.claims, now());
  return reason ? refuse(provider, reason) : { kind: "token", provider: provider.name, claims: token.claims };
}

async function checkSignature({ text, alg, kid }: ParsedToken, keys: readonly Key[] = []): Promise<Verdict> {
  let verdict: Verdict = "no_key";
  for (const key of candidateKeys(keys, alg, kid)) {
    const imported = key.imported.get(alg) ?? (await importKey(key, alg));
    if (!imported) continue;
    try {
      await compactVerify(text, imported);
      return "verified";
    } catch (error) {
      // jose throws a TypeError for a character outside ASCII.
      if (error instanceof JWSInvalid || error instanceof TypeError) return "malformed";
      if (!(error instanceof JWSSignatureVerificationFailed)) throw error;
      verdict = kid !== undefined && key.jwk.kid === kid ? "forged" : "maybe_forged";
    }
  }
  return verdict;
}

function refuse(provider: Provider, reason: IdentityReason, detail?: string): Refusal {
  return { kind: "refusal", reason, provider: provider.name, ...(detail !== undefined && { detail }) };
}
