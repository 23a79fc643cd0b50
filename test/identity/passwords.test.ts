import { setImmediate } from "node:timers/promises";
import { hashSync } from "bcryptjs";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { checkPassword, parseHash } from "../../src/identity/bcrypt.ts";
import { initialState } from "../../src/identity/blowfish.ts";
import { MAX_WAITERS_FOR_A_CHECK } from "../../src/identity/passwords.ts";
import { createSliceQueue } from "../../src/identity/slice-queue.ts";
import { times } from "../support/logins.ts";
import { createWorld, makeKey, policies, sign } from "./world.ts";

const PASSWORD = crypto.randomUUID();
const key = await makeKey("one");

function run(steps) {
  for (let slices = 1; ; slices++) {
    const { done, value } = steps.next();
    if (done) return { value, slices };
  }
}

describe("bcrypt", () => {
  const blowfish = run(initialState()).value;
  const check = (password, hash, cost = 4) =>
    run(checkPassword(blowfish, Buffer.from(password), parseHash(hash), cost));

  test("agrees with bcryptjs on any password", async () => {
    const password = fc.string({ unit: "binary", minLength: 1, maxLength: 18 });
    const ascii = fc.string({ minLength: 60, maxLength: 72 });
    const property = fc.property(fc.oneof(password, ascii), fc.constantFrom("a", "b", "y"), (text, minor) => {
      const hash = hashSync(text, 4).replace("$2b$", `$2${minor}$`);
      expect(check(text, hash).value).toBe(true);
      expect(check(`${text.slice(0, -1)}${text.endsWith("x") ? "y" : "x"}`, hash).value).toBe(false);
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });

  test("takes a hash that `nats server passwd` made", () => {
    expect(
      check("a-sample-password-for-the-tests", "$2a$04$z6vdrQygKlFsF3JC7hNpCuBhJyn61lBDV1eiXgsiwkKcqGoUUrMKq").value,
    ).toBe(true);
  });

  test("yields every 16 rounds, and a refusal takes the same rounds whatever the hash's cost", () => {
    expect(check(PASSWORD, hashSync(PASSWORD, 5), 8).slices).toBe(2 ** 5 / 16 + 1);
    for (const cost of [4, 6, 8]) expect(check("wrong", hashSync(PASSWORD, cost), 8).slices).toBe(2 ** 8 / 16 + 1);
  });
});

describe("the queue of slices", () => {
  function* job(name, slices, trail) {
    for (let n = 0; n < slices; n++) {
      trail.push(name);
      yield;
    }
  }

  test("runs jobs in order, and lets other work in between slices", async () => {
    const [queue, trail] = [createSliceQueue(), []];
    let finished = false;
    Promise.all(["a", "b", "c"].map((name) => queue.finish(queue.add(job(name, 20, trail))))).then(() => {
      finished = true;
    });
    let mostInOneTurn = 0;
    while (!finished) {
      const before = trail.length;
      await setImmediate();
      mostInOneTurn = Math.max(mostInOneTurn, trail.length - before);
    }
    expect(trail.join("")).toBe("a".repeat(20) + "b".repeat(20) + "c".repeat(20));
    expect(mostInOneTurn).toBeLessThanOrEqual(3);
  });

  test("gets past a job whose request is gone", async () => {
    const [queue, trail] = [createSliceQueue(), []];
    queue.add(job("a", 2, trail));
    await queue.finish(queue.add(job("b", 1, trail)));
    expect(trail).toEqual(["a", "a", "b"]);
  });
});

describe("a password user", () => {
  function worldWith(passwords = { job: PASSWORD, other: "another password" }, cost = 4) {
    const users = Object.entries(passwords).map(([user, text]) => ({
      user,
      password_hash: hashSync(text, cost),
      account: "APP",
    }));
    return createWorld(policies({ jwks: { keys: [key.jwk] } }, `users: ${JSON.stringify(users)}`));
  }

  test("gets in with its own password and no other", async () => {
    const world = worldWith();
    expect(await world.identify({ user: "job", password: PASSWORD })).toEqual({ kind: "password", user: "job" });
    for (const password of ["another password", `${PASSWORD} `, "", undefined]) {
      expect(await world.identify({ user: "job", password })).toEqual({
        kind: "refusal",
        reason: "wrong_password",
        user: "job",
      });
    }
    expect(await world.outcome({ user: "other", password: PASSWORD })).toBe("wrong_password");
  });

  test("pays for bcrypt once, and a wrong guess does not undo that", async () => {
    const world = worldWith();
    const right = { user: "job", password: PASSWORD };
    expect(await world.outcome(right, false)).toBe("deferred");
    expect(await world.outcome(right)).toBe("password");
    expect(await world.outcome({ user: "job", password: "guess" })).toBe("wrong_password");
    expect(await world.outcome(right, false)).toBe("password");
  });

  test.each([
    ["right", PASSWORD, "password"],
    ["wrong", "guess", "wrong_password"],
  ])("shares one check of a %s password among a bounded number of logins", async (_which, password, outcome) => {
    const world = worldWith(undefined, 10);
    const outcomes = await times(MAX_WAITERS_FOR_A_CHECK + 3, () => world.outcome({ user: "job", password }));
    expect(outcomes.filter((other) => other !== outcome)).toEqual(Array(3).fill("password_busy"));
  });

  test("is refused a password that is right only in the 72 bytes that bcrypt reads", async () => {
    const longest = "é".repeat(36);
    const world = worldWith({ job: longest });
    expect(await world.outcome({ user: "job", password: longest })).toBe("password");
    expect(await world.outcome({ user: "job", password: `${longest}x` })).toBe("wrong_password");
  });

  test.each(["nobody", "constructor", "__proto__"])(
    "named %s does not exist, and is not named in the refusal",
    async (user) => {
      expect(await worldWith().identify({ user, password: PASSWORD })).toEqual({
        kind: "refusal",
        reason: "wrong_password",
      });
    },
  );

  test.each([
    ["a wrong password", { password: "guess" }, "deferred"],
    ["a wrong password and a junk token", { password: "guess", token: "junk" }, "deferred"],
    ["no password", {}, "refusal"],
    ["a password too long for bcrypt", { password: "x".repeat(73) }, "refusal"],
  ])("cannot be told from an unknown name by whether %s takes bcrypt", async (_what, rest, kind) => {
    for (const user of ["job", "nobody"])
      expect((await worldWith().identify({ user, ...rest }, false)).kind).toBe(kind);
  });

  test("does not slow down a token that comes as the password under another name", async () => {
    const world = worldWith();
    expect(await world.outcome({ user: "device", password: await sign(key) }, false)).toBe("token");
    expect(await world.outcome({ user: "device", password: await sign(key, { exp: 1 }) }, false)).toBe("token_expired");
    expect(await world.outcome({ user: "device", password: "x", token: await sign(key) }, false)).toBe("token");
  });

  test("cannot be claimed with a token", async () => {
    const token = await sign(key, { sub: "job" });
    expect(await worldWith().outcome({ user: "job", password: token })).toBe("wrong_password");
    expect(await worldWith().outcome({ user: "job", token })).toBe("wrong_password");
  });

  test("whose password is cached gets in during a flood of guesses, as tokens do", async () => {
    const world = worldWith(undefined, 6);
    const [right, token] = [{ user: "job", password: PASSWORD }, await sign(key)];
    await world.identify(right);
    const guesses = Array.from({ length: 300 }, (_, n) =>
      world.outcome({ user: n < 10 ? "job" : `name-${n}`, password: `guess-${n}` }),
    );
    expect(await guesses.at(-1)).toBe("password_busy");
    expect(await world.outcome(right, false)).toBe("password");
    expect(await world.outcome(token, false)).toBe("token");
    expect(new Set(await Promise.all(guesses))).toEqual(new Set(["wrong_password", "password_busy"]));
    expect(await world.outcome({ user: "other", password: "another password" })).toBe("password");
  });

  test("gets in for the first time while another name is being guessed at", async () => {
    const world = worldWith(undefined, 6);
    const guesses = times(300, (n) => world.outcome({ user: "other", password: `guess-${n}` }));
    expect(await world.outcome({ user: "job", password: PASSWORD })).toBe("password");
    expect(await guesses).toContain("password_busy");
  });
});
