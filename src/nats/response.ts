import { toBase64, toUtf8 } from "./encoding.ts";
import { signJwt } from "./jwt.ts";
import type { KeyPair } from "./nkey.ts";
import type { CalloutRequest } from "./request.ts";
import { SEAL_OVERHEAD, seal } from "./xkey.ts";

/** nats-server's default `max_payload`, in bytes. The relay cannot publish a larger answer. */
export const MAX_ANSWER_BYTES = 1024 * 1024;

export interface Signer extends KeyPair {
  /** Operator mode, for a signing key: the public key of the account that it signs for. Config mode forbids it. */
  issuerAccount?: string;
}

interface SubjectLists {
  allow: readonly string[];
  deny: readonly string[];
}

/** What a user JWT says. */
export interface User {
  /** Without one, the server would label the client with its token, and log that. */
  name: string;
  /** The account's name, by which a server in config mode places the user. */
  account: string;
  /** Unix seconds. */
  expires: number;
  permissions: { pub: SubjectLists; sub: SubjectLists; resp?: { max: number; ttl: number } };
  /** -1 for no limit. */
  limits: { subs: number; payload: number };
}

/** Marks the JWTs of one decision. */
export interface Stamp {
  id: string;
  /** Unix seconds. */
  issuedAt: number;
}

/** It has no `nbf`, because the server allows its clock no leeway. */
export function signUser(request: CalloutRequest, user: User, signer: Signer, stamp: Stamp): Promise<string> {
  const { pub, sub, resp } = user.permissions;
  const claims = {
    jti: stamp.id,
    iat: stamp.issuedAt,
    exp: user.expires,
    iss: signer.publicKey,
    sub: request.userNkey,
    aud: user.account,
    name: user.name,
    nats: {
      pub,
      sub,
      resp,
      // Recent servers enforce these, and read an absent one as 0.
      subs: user.limits.subs,
      payload: user.limits.payload,
      data: -1,
      issuer_account: signer.issuerAccount,
      type: "user",
      version: 2,
    },
  };
  return signJwt(claims, signer.privateKey);
}

/** The server logs an `error`, and tells the client only that it is refused. */
export function signResponse(
  request: CalloutRequest,
  verdict: { jwt: string; error?: never } | { error: string; jwt?: never },
  issuer: Signer,
  stamp: Stamp,
): Promise<string> {
  const claims = {
    jti: stamp.id,
    iat: stamp.issuedAt,
    iss: issuer.publicKey,
    sub: request.userNkey,
    aud: request.serverId,
    nats: {
      jwt: verdict.jwt,
      error: verdict.error,
      issuer_account: issuer.issuerAccount,
      type: "authorization_response",
      version: 2,
    },
  };
  return signJwt(claims, issuer.privateKey);
}

export function fitsMaxPayload(request: CalloutRequest, response: string): boolean {
  return response.length + (request.sharedKey ? SEAL_OVERHEAD : 0) <= MAX_ANSWER_BYTES;
}

/** The response in the encoding that its request came in. */
export function toPayload(request: CalloutRequest, response: string): string {
  return request.sharedKey ? toBase64(seal(toUtf8(response), request.sharedKey), "base64") : response;
}
