import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { CompactSign, createLocalJWKSet, exportJWK, generateKeyPair, type JWK, jwtVerify } from "jose";
import type { Claims } from "../../policy/decision.ts";
import { Failure } from "../failure.ts";
import { causeOf, type Scope } from "./scope.ts";

export interface SigningKey {
  kid: string;
  privateKey: CryptoKey;
  publicJwk: JWK;
}

export interface IssuerOptions {
  /** The keys to publish now. */
  keys: () => readonly SigningKey[];
  /** Any free one by default. */
  port?: number;
  /** Sees each request first, and returns true if it takes care of it. */
  intercept?: (request: IncomingMessage, response: ServerResponse) => boolean | Promise<boolean>;
}

export interface Issuer {
  url: string;
  jwksUrl: string;
  userinfoUrl: string;
}

export const ALGORITHM = "RS256";

export async function createSigningKey(): Promise<SigningKey> {
  const { privateKey, publicKey } = await generateKeyPair(ALGORITHM);
  const kid = randomUUID();
  return { kid, privateKey, publicJwk: { ...(await exportJWK(publicKey)), kid, alg: ALGORITHM, use: "sig" } };
}

/** Signs the claims as they are, valid or not. */
export function signToken(key: SigningKey, claims: Claims, header: Claims = {}): Promise<string> {
  return new CompactSign(new TextEncoder().encode(JSON.stringify(claims)))
    .setProtectedHeader({ alg: ALGORITHM, typ: "JWT", kid: key.kid, ...header })
    .sign(key.privateKey);
}

/** A stand-in OIDC provider on loopback: discovery, a key set, and a userinfo that repeats the token's claims. */
export async function startIssuer(scope: Scope, options: IssuerOptions): Promise<Issuer> {
  const server = createServer();
  try {
    await once(server.listen(options.port ?? 0, "127.0.0.1"), "listening");
  } catch (error) {
    throw new Failure(`cannot start the stand-in issuer: ${causeOf(error)}`);
  }
  scope.defer(() => {
    const closed = once(server.close(), "close");
    server.closeAllConnections();
    return closed;
  });
  const address = server.address();
  const url = `http://127.0.0.1:${typeof address === "object" ? address?.port : options.port}`;
  const issuer = { url, jwksUrl: `${url}/jwks`, userinfoUrl: `${url}/userinfo` };

  async function answer(request: IncomingMessage): Promise<[status: number, body: unknown]> {
    const keySet = { keys: options.keys().map((key) => key.publicJwk) };
    switch (request.url) {
      case "/.well-known/openid-configuration":
        return [
          200,
          {
            issuer: url,
            jwks_uri: issuer.jwksUrl,
            userinfo_endpoint: issuer.userinfoUrl,
            id_token_signing_alg_values_supported: [ALGORITHM],
          },
        ];
      case "/jwks":
        return [200, keySet];
      case "/userinfo":
        return await jwtVerify(request.headers.authorization?.slice("Bearer ".length) ?? "", createLocalJWKSet(keySet))
          .then(({ payload }): [number, unknown] => [200, payload])
          .catch(() => [401, { error: "invalid_token" }]);
      default:
        return [404, { error: "not_found" }];
    }
  }

  server.on("request", async (request, response) => {
    try {
      if (!(await options.intercept?.(request, response))) sendJson(response, ...(await answer(request)));
    } catch {
      response.destroy();
    }
  });
  return issuer;
}

export function sendJson(response: ServerResponse, status: number, body: unknown): void {
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
}
