import { Buffer } from "node:buffer";
import { decode } from "@nats-io/jwt";
import nkeys from "nkeys.js";

export const seedOf = (pair) => new TextDecoder().decode(pair.getSeed());

const base64url = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");

/**
 * Plays nats-server's half of a callout with nkeys.js and @nats-io/jwt, and none of our own wire code.
 * With `xkey`, the callout's public curve key, it seals its requests.
 */
export function standInServer({ xkey = undefined, issuer = undefined } = {}) {
  const key = nkeys.createServer();
  const curve = nkeys.createCurve();
  const id = key.getPublicKey();
  const userNkey = nkeys.createUser().getPublicKey();

  function jwt(connect, { claims = {}, nats = {}, header = {}, signer = key } = {}) {
    const now = Math.floor(Date.now() / 1000);
    const body = {
      aud: "nats-authorization-request",
      iat: now,
      exp: now + 2,
      iss: id,
      sub: issuer,
      nats: {
        server_id: { name: "n1", host: "0.0.0.0", id, version: "2.12.4" },
        user_nkey: userNkey,
        client_info: { host: "10.1.2.3", id: 7, kind: "Client", type: "nats" },
        connect_opts: { protocol: 1, ...connect },
        type: "authorization_request",
        version: 2,
        ...nats,
      },
      ...claims,
    };
    const signed = `${base64url({ typ: "JWT", alg: "ed25519-nkey", ...header })}.${base64url(body)}`;
    return `${signed}.${Buffer.from(signer.sign(Buffer.from(signed))).toString("base64url")}`;
  }

  function wrap(text) {
    if (!xkey) return { payload: text };
    return { payload: Buffer.from(curve.seal(Buffer.from(text), xkey)).toString("base64"), xkey: curve.getPublicKey() };
  }

  /** Opens an answer, and verifies the signatures of the response and of the user JWT in it. */
  function read({ payload }) {
    const text = xkey ? Buffer.from(curve.open(Buffer.from(payload, "base64"), xkey)).toString() : payload;
    const response = decode(text);
    return { text, response, error: response.nats.error, user: response.nats.jwt && decode(response.nats.jwt) };
  }

  return { id, userNkey, jwt, wrap, read, request: (connect, changes) => wrap(jwt(connect, changes)) };
}
