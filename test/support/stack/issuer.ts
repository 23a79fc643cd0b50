import { createSigningKey, signToken, startIssuer as startStandIn } from "../../../src/cli/stack/issuer.ts";
import { createScope } from "../../../src/cli/stack/scope.ts";

const FAULTS = {
  hang: () => {},
  reset: (_request, response) => response.destroy(),
  html: (_request, response) => response.writeHead(200, { "content-type": "text/html" }).end("<html></html>"),
};

/** The stand-in issuer, with key rotation, request counts and faults. */
export async function startIssuer({ port } = {}) {
  const scope = createScope();
  let keys = [await createSigningKey()];
  let fault;
  const requests = [];
  const standIn = await startStandIn(scope, {
    port,
    keys: () => keys,
    async intercept(request, response) {
      requests.push(request.url);
      return fault !== undefined && (await fault(request, response)) !== false;
    },
  });
  return {
    ...standIn,
    /** The path of each request so far. */
    requests,
    count: (path) => requests.filter((seen) => path === undefined || seen === path).length,
    /** The key that signs now. */
    key: () => keys[0],
    /** A claim set to `undefined` is left out. `key` signs instead of the current one. */
    token(claims = {}, { expiresIn = 3600, header, key = keys[0] } = {}) {
      const now = Math.floor(Date.now() / 1000);
      const defaults = { iss: standIn.url, aud: "nats", sub: "user-1", iat: now, exp: now + expiresIn };
      return signToken(key, { ...defaults, ...claims }, header);
    },
    async rotate({ keepOld = true } = {}) {
      keys = [await createSigningKey(), ...(keepOld ? keys : [])];
    },
    /**
     * From now on, answers with a status code, "hang", "reset" or "html". A function `(request, response)` answers
     * by itself, or resolves to false for the normal answer.
     */
    fail(how) {
      fault = typeof how === "number" ? (_request, response) => response.writeHead(how).end() : (FAULTS[how] ?? how);
    },
    recover() {
      fault = undefined;
    },
    stop: scope.close,
  };
}
