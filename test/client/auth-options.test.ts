import { readFileSync } from "node:fs";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { authOptions, userIdOf } from "../../src/client/index.ts";
import { userIdRule } from "../../src/client/user-rule.ts";
import { PRESETS } from "../../src/compiler/presets.ts";
import { ROOT } from "../support/cli.ts";
import { bundleOf } from "../support/policy.ts";

const jwt = (claims) => `eyJ9.${Buffer.from(JSON.stringify(claims)).toString("base64url")}.c2ln`;
const SERVER = { listen: "127.0.0.1:4222" };

/** One attempt, as nats.js makes it. */
async function attempt(options) {
  const { delay } = options.reconnectToServer([SERVER]);
  await vi.advanceTimersByTimeAsync(delay);
  const { auth_token } = options.authenticator();
  return { delay, serial: JSON.parse(Buffer.from(auth_token.split(".")[1], "base64url").toString()).serial };
}

/** Numbers its tokens from 1. The first call is immediate. */
function source({ lifetime = 300, latency = 0 } = {}) {
  const token = vi.fn(async () => {
    const serial = token.mock.calls.length;
    if (serial > 1) await new Promise((resolve) => setTimeout(resolve, latency));
    return jwt({ sub: "user-1", serial, exp: Date.now() / 1000 + lifetime });
  });
  return token;
}

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe("the user id", () => {
  const OVERRIDES = [undefined, { claim: "email" }, { claim: ["a", "b.c"], encoding: "sha256", prefix: "x-" }];

  it.each([undefined, ...Object.keys(PRESETS)])("follows the compiler's rule under the preset %s", (preset) => {
    for (const userId of OVERRIDES) {
      const provider = { name: "sso", preset, issuer: "https://id.example.com", audience: "nats", user_id: userId };
      const { providers } = bundleOf(
        JSON.stringify({ providers: [{ ...provider, require: { claim: "sub", value: "s" } }] }),
      );
      expect(userIdRule({ preset, userId })).toEqual(providers[0].userId);
    }
  });

  it.each([
    [{ sub: "user-1" }, {}, "user-1"],
    [{ sub: "_1" }, {}, "_1"],
    [{ sub: "auth0|42" }, { preset: "auth0" }, "_YXV0aDB8NDI"],
    [{ sub: "ü" }, { preset: "keycloak" }, "_w7w"],
    [{ sub: "", common_name: "job" }, { preset: "cloudflare-access", userId: { prefix: "cf-" } }, "cf-job"],
  ])("of %j with %j is %s, and names the inbox", async (claims, provider, id) => {
    expect(userIdOf(jwt(claims), provider)).toBe(id);
    expect(await authOptions({ token: jwt(claims), ...provider })).toMatchObject({ inboxPrefix: `_INBOX_${id}` });
  });

  it("need not name an inbox where the inbox is shared", async () => {
    expect(await authOptions({ token: jwt({ sub: "a.b" }), privateInbox: false })).not.toHaveProperty("inboxPrefix");
  });
});

describe("the token", () => {
  it("is fetched once for the first connect, and loses white space and Bearer", async () => {
    const token = vi.fn(() => `\ufeffBearer ${jwt({ sub: "user-1", serial: 1 })}\r\n`);
    expect(await attempt(await authOptions({ token }))).toEqual({ delay: 0, serial: 1 });
    expect(token).toHaveBeenCalledOnce();
  });

  it("of a synchronous source is new at each reconnect, with or without the hook before the dial", async () => {
    let serial = 0;
    const options = await authOptions({ token: () => jwt({ sub: "user-1", serial: ++serial }) });
    await attempt(options);
    expect(await attempt(options)).toEqual({ delay: 0, serial: 2 });
    expect(options.authenticator().auth_token).toBe(jwt({ sub: "user-1", serial: 3 }));
  });

  it("of an asynchronous source is waited for", async () => {
    const options = await authOptions({ token: source({ latency: 60 }) });
    await attempt(options);
    expect(await attempt(options)).toEqual({ delay: 100, serial: 2 });
  });

  it("that comes late serves the next attempt, and is waited for once the last has expired", async () => {
    const options = await authOptions({ token: source({ latency: 900 }) });
    await attempt(options);
    expect(await attempt(options)).toEqual({ delay: 100, serial: 1 });
    await vi.advanceTimersByTimeAsync(2000);
    expect(await attempt(options)).toEqual({ delay: 0, serial: 2 });
    await vi.advanceTimersByTimeAsync(3_600_000);
    expect(await attempt(options)).toEqual({ delay: 1800, serial: 4 });
  });

  it("is fetched before it expires, so that the reconnect does not wait", async () => {
    const options = await authOptions({ token: source({ latency: 900 }) });
    await attempt(options);
    await vi.advanceTimersByTimeAsync(300_000);
    expect(await attempt(options)).toEqual({ delay: 0, serial: 2 });
  });

  it("is asked for again at expiry if a cache gave the old one before", async () => {
    const exp = Date.now() / 1000 + 300;
    const token = async () => jwt(Date.now() / 1000 < exp ? { sub: "u", serial: 1, exp } : { sub: "u", serial: 2 });
    const options = await authOptions({ token });
    await attempt(options);
    await vi.advanceTimersByTimeAsync(300_000);
    expect(await attempt(options)).toMatchObject({ serial: 2 });
  });

  it("is fetched only once more after the last connect", async () => {
    const token = source();
    await attempt(await authOptions({ token }));
    await vi.advanceTimersByTimeAsync(86_400_000);
    expect(token).toHaveBeenCalledTimes(2);
    expect(vi.getTimerCount()).toBe(0);
  });

  it("is not fetched for each dial while the server is away", async () => {
    const token = source();
    const options = await authOptions({ token });
    await attempt(options);
    for (let dial = 0; dial < 10; dial++) {
      options.reconnectToServer([SERVER]);
      await vi.advanceTimersByTimeAsync(2000);
    }
    expect(token).toHaveBeenCalledTimes(2);
  });

  it("is not asked for twice at once, until a call has hung for 30 s", async () => {
    const token = source();
    const options = await authOptions({ token });
    await attempt(options);
    token.mockReturnValueOnce(new Promise(() => {}));
    expect([await attempt(options), await attempt(options)]).toMatchObject([{ serial: 1 }, { serial: 1 }]);
    await vi.advanceTimersByTimeAsync(30_000);
    expect(await attempt(options)).toMatchObject({ serial: 3 });
  });

  it.each([
    [
      "throws",
      () => {
        throw new Error("down");
      },
    ],
    ["rejects", () => Promise.reject(new Error("down"))],
    ["gives no token", async () => undefined],
  ])("stays when the source %s, and the application is told", async (_how, fault) => {
    const [token, onTokenError] = [source(), vi.fn()];
    const options = await authOptions({ token, onTokenError });
    await attempt(options);
    token.mockImplementationOnce(fault);
    expect(await attempt(options)).toMatchObject({ serial: 1 });
    expect(onTokenError).toHaveBeenCalledOnce();
    expect(await attempt(options)).toMatchObject({ serial: 3 });
  });
});

it.each([
  [{ token: undefined }, "must be a string, and is undefined"],
  [{ token: async () => ({ access_token: "SECRET" }) }, "must be a string, and is object"],
  [{ token: " \n" }, "is empty"],
  [{ token: "opaque-SECRET" }, "not a signed JWT"],
  [{ token: "SECRET.SECRET.SECRET" }, "not a signed JWT"],
  [{ token: jwt(["SECRET"]) }, "not a signed JWT"],
  [{ preset: "entra" }, "no user id in oid"],
  [{ preset: "constructor" }, "preset must be one of keycloak"],
  [{ userId: { encoding: "hex" } }, "encoding must be one of"],
  [{ token: jwt({ sub: "SECRET.>" }) }, "cannot name an inbox"],
  [{ sentinel: "sentinel.creds" }, "not a path"],
  [{ sentinel: jwt({ nats: {} }) }, "must be a bearer JWT"],
])("%j is refused, and the error shows no token", async (options, message) => {
  const error = await authOptions({ token: jwt({ sub: "user-1" }), ...options }).catch((thrown) => thrown);
  expect(error.message).toContain(message);
  expect(error.message).not.toContain("SECRET");
});

it("the docs list each option", () => {
  const read = (path) => readFileSync(ROOT + path, "utf8");
  const fields = (path, name) =>
    read(path)
      .split(`interface ${name}`)[1]
      .split("\n}")[0]
      .match(/(?<=^ {2})\w+/gm);
  const options = [
    ...fields("src/client/index.ts", "AuthOptions"),
    ...fields("src/client/user-rule.ts", "ProviderOptions"),
  ];
  expect(
    read("docs/clients.md")
      .match(/(?<=^\| `)\w+(?=` \|)/gm)
      .sort(),
  ).toEqual(options.sort());
});
