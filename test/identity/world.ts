import { CompactSign, exportJWK, generateKeyPair } from "jose";
import { createIdentifier } from "../../src/identity/identifier.ts";
import { bundleOf } from "../support/policy.ts";

export const ISSUER = "https://id.example.com/realms/acme";
export const DISCOVERY = `${ISSUER}/.well-known/openid-configuration`;
export const JWKS = "https://keys.example.com/acme";
export const USERINFO = `${ISSUER}/userinfo`;
export const START = Date.UTC(2030, 0, 1);

export async function makeKey(kid, alg = "ES256") {
  const { privateKey, publicKey } = await generateKeyPair(alg, { extractable: true });
  return { kid, alg, privateKey, jwk: { ...(await exportJWK(publicKey)), kid } };
}

/** Valid for a year from START, unless a claim or a header spoils it. */
export function sign(key, claims = {}, header = {}) {
  const payload = { iss: ISSUER, aud: "nats", sub: "user-1", exp: START / 1000 + 365 * 86400, ...claims };
  return new CompactSign(new TextEncoder().encode(JSON.stringify(payload)))
    .setProtectedHeader({ alg: key.alg, kid: key.kid, ...header })
    .sign(key.privateKey);
}

/** The provider `corp` with these further keys, and `rest` after the list of providers. */
export const policies = (provider = {}, rest = "") => `
accounts: [APP]
role_binding: [{ user_account: APP, provider: corp }]
providers:
  - ${JSON.stringify({ name: "corp", issuer: ISSUER, audience: "nats", ...provider })}
${rest}`;

export const status = (code, headers) => () => new Response(null, { status: code, headers });
export const hang = () => new Promise(() => {});

function endless() {
  return new Response(new ReadableStream({ pull: (controller) => controller.enqueue(new Uint8Array(65536).fill(32)) }));
}

/** Each way that any call to a provider can go wrong, with its reason code. */
export const FAULTS = [
  ["is down", () => Promise.reject(new TypeError("fetch failed")), "provider_unreachable"],
  ["never answers", hang, "provider_timeout"],
  ["stalls in its body", () => new Response(new ReadableStream()), "provider_timeout"],
  ["redirects", status(302, { location: "https://elsewhere.example.com/" }), "provider_redirect"],
  ["answers 401", status(401), "provider_unauthorized"],
  ["answers 429", status(429), "provider_rate_limited"],
  ["answers 500", status(500), "provider_error"],
  ["answers with HTML", () => new Response("<html></html>"), "provider_bad_response"],
  ["answers without end", endless, "provider_response_too_large"],
];

/** Only a test of a time-out should ever meet the time limit. */
export const timeoutFor = (reason) => (reason === "provider_timeout" ? 1000 : undefined);

/** A route that answers only once it is opened. */
export function gate(answer) {
  const { promise, resolve } = Promise.withResolvers();
  return { route: () => promise.then(answer), open: resolve };
}

/**
 * An identifier on a network and a clock that the test controls. `routes` maps a URL to JSON, or to a function of
 * the request that gives JSON or a Response. Nothing leaves the process.
 */
export function createWorld(yaml, { keys = [], timeoutMs = 60_000, caches, secrets = {}, time = START } = {}) {
  const background = [];
  const world = {
    time,
    keys,
    secrets,
    calls: [],
    events: [],
    routes: {
      [DISCOVERY]: { issuer: ISSUER, jwks_uri: JWKS, userinfo_endpoint: USERINFO },
      [JWKS]: () => ({ keys: world.keys.map((key) => key.jwk) }),
    },
    count: (url) => world.calls.filter((called) => called === url).length,
    advance(seconds) {
      world.time += seconds * 1000;
    },
    /** A new HTTP request. */
    begin: () => identifier.begin({ secrets, waitUntil: (work) => background.push(work) }),
    identify: (credentials, mayWait = true) =>
      world.begin().identify(typeof credentials === "string" ? { token: credentials } : credentials, mayWait),
    /** The reason of a refusal, else the kind of outcome. */
    async outcome(credentials, mayWait) {
      const outcome = await world.identify(credentials, mayWait);
      return outcome.reason ?? outcome.kind;
    },
    async settle() {
      while (background.length > 0) await background.shift();
    },
  };

  async function fetch(url, init) {
    const request = new Request(url, init);
    world.calls.push(request.url);
    if (request.redirect !== "manual") throw new Error("This call would follow a redirect");
    const route = world.routes[request.url] ?? world.otherwise ?? status(404);
    const answer = typeof route === "function" ? await route(request) : route;
    return answer instanceof Response ? answer : Response.json(answer);
  }

  const log = (event) => world.events.push(event);
  const identifier = createIdentifier({ bundle: bundleOf(yaml), fetch, now: () => world.time, log, caches, timeoutMs });
  return world;
}
