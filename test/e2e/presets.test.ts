import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { compile } from "../../src/compiler/compile.ts";
import { PRESETS } from "../../src/compiler/presets.ts";
import { provider as providerSchema } from "../../src/compiler/schema/sections.ts";
import { NOTES } from "../../src/compiler/schema/values.ts";
import { createIdentifier } from "../../src/identity/identifier.ts";
import { readUserId } from "../../src/policy/user-id.ts";
import { ROOT } from "../support/cli.ts";
import { canPublish, canSubscribe, startIssuer, startStack } from "../support/stack.ts";
import { SHAPES } from "./preset-tokens.ts";

const PAGE = readFileSync(`${ROOT}docs/providers.md`, "utf8");
const examplesIn = (text) => [...text.matchAll(/```yaml\n(.*?)```/gs)].map(([, yaml]) => yaml);
const [GENERAL, SET_UPS] = PAGE.split("\n## Presets\n").map(examplesIn);

let issuer;
let bundle;
let stack;

function compiled(texts) {
  const sources = texts.map((text, n) => ({ path: `${n}.yaml`, text }));
  const result = compile(sources, { CLUSTER_JWKS: JSON.stringify({ keys: [issuer.key().publicJwk] }) });
  expect(result.diagnostics.filter(({ severity }) => severity === "error")).toEqual([]);
  return result.bundle;
}

/** An account for each provider, where its RBAC policy opens the subject `granted`. */
function rules() {
  const shapes = Object.entries(SHAPES);
  return JSON.stringify({
    accounts: Object.keys(SHAPES),
    role_binding_matching_strategy: "strict",
    role_binding: shapes.map(([name, { match }]) => ({ provider: name, user_account: name, match })),
    rbac_policies: shapes.map(([name, { rbac }]) => ({ name, ...rbac })),
    policies: [
      { id: "granted", statements: [{ effect: "allow", actions: ["nats.pub"], resources: ["nats:granted"] }] },
    ],
    grants: shapes.map(([name]) => ({
      name,
      provider: name,
      account: name,
      rbac_policies: [name],
      policies: ["granted"],
    })),
  });
}

beforeAll(async () => {
  issuer = await startIssuer();
  // As Entra's keys have no `alg`, and Cognito's ids are plain base64.
  Object.assign(issuer.key(), { kid: "a/b+c=" });
  Object.assign(issuer.key().publicJwk, { kid: "a/b+c=", alg: undefined });
  bundle = compiled([...SET_UPS, rules()]);
  const standIn = { kind: "uri", uri: issuer.jwksUrl };
  const providers = bundle.providers.map((each) => (each.keys.kind === "inline" ? each : { ...each, keys: standIn }));
  stack = await startStack({ issuer, policies: { bundle: { ...bundle, providers } } });
});

afterAll(async () => {
  await stack?.stop();
  await issuer?.stop();
});

describe.each(Object.entries(SHAPES))("the set-up for %s", (name, { fetches, base, admits, without, refuses }) => {
  const token = (...claims) => issuer.token(Object.assign({ aud: undefined }, base, ...claims));
  const [[usual]] = admits;

  test("admits its tokens, each with its own inbox and the grant of its role", async () => {
    for (const [claims, userId] of admits) {
      const { client, decision } = await stack.login(await token(claims));
      expect(decision).toMatchObject({ decision: "allow", provider: name, account: name, user_id: userId });
      expect(await canSubscribe(client, `_INBOX_${userId}.>`)).toBe(true);
      expect(await canPublish(client, "granted")).toBe(true);
    }
  });

  test("grants nothing without the role", async () => {
    expect(await canPublish(await stack.connect(await token(usual, without)), "granted")).toBe(false);
  });

  test(`refuses a near miss with ${refuses[1]}`, async () => {
    expect(await stack.refusal(await token(usual, refuses[0]))).toMatchObject({ reason: refuses[1] });
  });

  test("looks for the keys at the provider's own address", async () => {
    const asked = [];
    const fetch = async (url) => {
      asked.push(url);
      return new Response(null, { status: 404 });
    };
    await createIdentifier({ bundle, fetch, now: Date.now, log() {} })
      .begin({ secrets: {}, waitUntil() {} })
      .probe(name);
    expect(asked).toEqual(fetches ? [fetches] : []);
  });
});

describe("the page on providers", () => {
  const rowsUnder = (header) => PAGE.split(header)[1].split("\n\n")[0].split("\n").slice(2);
  const keysUnder = (header) => rowsUnder(header).map((row) => row.match(/`(\w+)`/)[1]);

  test("has a set-up for every preset, and a token for every set-up", () => {
    const providers = SET_UPS.flatMap((yaml) => parse(yaml).providers);
    expect(providers.map(({ name }) => name)).toEqual(Object.keys(SHAPES));
    expect(providers.flatMap(({ preset }) => preset ?? [])).toEqual(Object.keys(PRESETS));
  });

  test("tells what each preset fills in", () => {
    const row = ({ name, userId, audienceClaim, rolesClaim, groupsClaim }) =>
      `| \`${[name, userId.claims.join("`, `"), audienceClaim, rolesClaim, groupsClaim].join("` | `")}\` |`;
    expect(rowsUnder("| Preset |")).toEqual(bundle.providers.filter(({ name }) => name in PRESETS).map(row));
  });

  test("lists every key of a provider and of a directory", () => {
    const { shape } = providerSchema;
    expect(keysUnder("| Key | Default |").toSorted()).toEqual(
      Object.keys(shape)
        .filter((key) => !(key in NOTES))
        .toSorted(),
    );
    expect(keysUnder("| Key | For").toSorted()).toEqual(Object.keys(shape.directory.unwrap().shape).toSorted());
  });

  test.each([
    ["auto", "| `auto` (every preset) |"],
    ["base64url", "| `base64url` |"],
  ])("shows the ids that the encoding %s gives", (encoding, start) => {
    const ids = ["user-1", "auth0|42"].map((sub) => readUserId({ claims: ["sub"], encoding, prefix: "" }, { sub }));
    expect(rowsUnder("| `encoding` |")).toContain(`${start} \`${ids[0]}\` | \`${ids[1]}\` |`);
  });

  test("has other examples that compile", () => {
    expect(GENERAL).toHaveLength(3);
    for (const yaml of GENERAL) compiled([yaml, "{ accounts: [APP], role_binding: [{ user_account: APP }] }"]);
  });
});
