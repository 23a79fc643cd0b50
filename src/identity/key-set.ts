import { importJWK } from "jose/key/import";
import { own } from "../policy/bundle.ts";
import { isRecord } from "../policy/claims.ts";
import { failed, type Result } from "./outcome.ts";

/** The JWS algorithms that each type of key can verify, by `kty` or `crv`. */
const ALGORITHMS: Record<string, string[]> = {
  RSA: ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"],
  "P-256": ["ES256"],
  "P-384": ["ES384"],
  "P-521": ["ES512"],
  Ed25519: ["EdDSA", "Ed25519"],
};

const PUBLIC_MEMBERS = ["kty", "crv", "n", "e", "x", "y", "kid", "alg"];

/** RFC 7518, section 3.3. */
const MIN_RSA_BITS = 2048;

/** Bounds the work that one forged token without a `kid` can cause. */
const MAX_CANDIDATES = 8;

export interface Key {
  /** Without certificates and other members that verifying does not need. */
  jwk: Record<string, string>;
  algorithms: string[];
  /** Web Crypto binds an imported key to one algorithm. */
  imported: Map<string, CryptoKey>;
}

/** The usable keys of a JWKS document. One that cannot be used is skipped: Keycloak lists encryption keys too. */
export async function readKeySet(document: unknown, allowed: readonly string[]): Promise<Result<Key[]>> {
  const listed = isRecord(document) ? (document.keys ?? []) : undefined;
  if (!Array.isArray(listed)) return failed("provider_bad_response", "key set: not a JWKS document");
  const keys = (await Promise.all(listed.map((jwk) => readKey(jwk, allowed)))).filter((key) => key !== undefined);
  if (keys.length === 0) return failed("provider_no_keys", `key set: no usable key among ${listed.length}`);
  return { ok: true, value: keys };
}

async function readKey(listed: unknown, allowed: readonly string[]): Promise<Key | undefined> {
  // Anyone can sign with a key whose private part `d` was published.
  if (!isRecord(listed) || "d" in listed || (listed.use ?? "sig") !== "sig") return undefined;
  if (Array.isArray(listed.key_ops) && !listed.key_ops.includes("verify")) return undefined;
  const jwk: Record<string, string> = {};
  for (const member of PUBLIC_MEMBERS) {
    const value = listed[member];
    if (typeof value === "string" && value !== "") jwk[member] = value;
  }
  const possible = own(ALGORITHMS, jwk.kty === "RSA" ? "RSA" : (jwk.crv ?? "")) ?? [];
  // An RSA key that names its algorithm is held to it. EdDSA and Ed25519 are two names for one.
  const named = possible.includes(jwk.alg ?? "") && jwk.kty === "OKP" ? undefined : jwk.alg;
  const algorithms = possible.filter((alg) => allowed.includes(alg) && (named ?? alg) === alg);
  const key: Key = { jwk, algorithms, imported: new Map() };
  return algorithms[0] !== undefined && (await importKey(key, algorithms[0])) ? key : undefined;
}

export async function importKey(key: Key, alg: string): Promise<CryptoKey | undefined> {
  const imported = await importJWK(key.jwk, alg).catch(() => undefined);
  if (imported === undefined || imported instanceof Uint8Array) return undefined;
  const { algorithm } = imported;
  if ("modulusLength" in algorithm && Number(algorithm.modulusLength) < MIN_RSA_BITS) return undefined;
  key.imported.set(alg, imported);
  return imported;
}

/** The keys that may have signed a token. Where the token or a key has no `kid`, that can be several. */
export function candidateKeys(keys: readonly Key[], alg: string, kid: string | undefined): Key[] {
  const named = keys.filter((key) => (kid === undefined || key.jwk.kid === kid) && key.algorithms.includes(alg));
  const found = named.length > 0 ? named : keys.filter((key) => !key.jwk.kid && key.algorithms.includes(alg));
  return found.length > MAX_CANDIDATES ? found.slice(0, MAX_CANDIDATES) : found;
}
