import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import type { IncomingMessage, ServerResponse } from "node:http";
import { dirname } from "node:path";
import { json } from "node:stream/consumers";
import { z } from "zod";
import type { Bundle } from "../../policy/bundle.ts";
import { inboxPrefix, readUserId } from "../../policy/user-id.ts";
import { Failure } from "../failure.ts";
import { type SigningKey, sendJson, signToken } from "./issuer.ts";
import { causeOf, type Scope } from "./scope.ts";
import { completeClaims } from "./stand-in.ts";

/** Where `dev` leaves its issuer's address for `token`, relative to the folder that both run in. */
const ADDRESS_FILE = ".build/dev-issuer";
const TIMEOUT_MS = 30_000;

const tokenRequest = z.object({
  provider: z.string().optional(),
  claims: z.record(z.string(), z.unknown()),
  /** Seconds. */
  lifetime: z.number(),
});
const issuedToken = z.object({ token: z.string(), inboxPrefix: z.string().optional() });
const tokenAnswer = z.union([issuedToken, z.object({ error: z.string() })]);

export type TokenRequest = z.infer<typeof tokenRequest>;
export type IssuedToken = z.infer<typeof issuedToken>;

/** A token that the local stack accepts as one from a provider of these policies. */
export async function issueToken(bundle: Bundle, key: SigningKey, request: TokenRequest): Promise<IssuedToken> {
  const { providers } = bundle;
  const candidates = providers.filter(({ name }) => request.provider === undefined || name === request.provider);
  const [provider] = candidates;
  if (providers.length === 0) throw new Failure("the policies have no provider");
  if (provider === undefined || candidates.length > 1) {
    throw new Failure(`--provider must be one of: ${providers.map(({ name }) => name).join(", ")}`);
  }
  const claims = completeClaims(provider, request.claims, request.lifetime);
  const userId = readUserId(provider.userId, claims);
  return { token: await signToken(key, claims), inboxPrefix: userId === undefined ? undefined : inboxPrefix(userId) };
}

/** Answers `POST /token` on the stand-in issuer. Returns false for any other request. */
export async function answerTokenRequest(
  request: IncomingMessage,
  response: ServerResponse,
  issue: (request: TokenRequest) => Promise<IssuedToken>,
): Promise<boolean> {
  if (request.method !== "POST" || request.url !== "/token") return false;
  // Browsers send `Origin` with every POST. No web page gets to mint tokens.
  if (request.headers.origin !== undefined) {
    sendJson(response, 403, { error: "tokens are not issued to web pages" });
    return true;
  }
  try {
    sendJson(response, 200, await issue(tokenRequest.parse(await json(request))));
  } catch (error) {
    sendJson(response, 400, { error: error instanceof Failure ? error.message : "the request is malformed" });
  }
  return true;
}

/** Lets `token` find this issuer while the scope is open. Returns false in a folder that cannot be written. */
export function announceIssuer(scope: Scope, url: string): boolean {
  try {
    mkdirSync(dirname(ADDRESS_FILE), { recursive: true });
    writeFileSync(ADDRESS_FILE, url);
  } catch {
    return false;
  }
  scope.defer(() => {
    if (announcedIssuer() === url) rmSync(ADDRESS_FILE, { force: true });
  });
  return true;
}

export function announcedIssuer(): string | undefined {
  try {
    return readFileSync(ADDRESS_FILE, "utf8");
  } catch {
    return undefined;
  }
}

export async function requestToken(issuerUrl: string, request: TokenRequest): Promise<IssuedToken> {
  let response: Response;
  try {
    response = await fetch(new URL("/token", issuerUrl), {
      method: "POST",
      body: JSON.stringify(request),
      redirect: "manual",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
  } catch (error) {
    throw new Failure(`no \`nats-edge-auth dev\` answers at ${issuerUrl}: ${causeOf(error)}`);
  }
  const { data } = tokenAnswer.safeParse(await response.json().catch(() => undefined));
  if (data === undefined) throw new Failure(`${issuerUrl} is not the issuer of a \`nats-edge-auth dev\``);
  if ("error" in data) throw new Failure(data.error);
  return data;
}
