// The shape of each part of a policy file. The JSON Schema for editors is made from these too.
import { fromPublic } from "nkeys.js";
import { z } from "zod";
import { ACTION_NAMES } from "../../policy/actions.ts";
import { networkBits } from "../../policy/addresses.ts";
import { ENCODINGS } from "../../policy/user-id.ts";
import { PRESETS } from "../presets.ts";
import { anyText, count, duration, flag, keysOf, many, map, NOTES, name, oneOf, parsed, text } from "./values.ts";

export const ALGORITHMS = [
  ...["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA", "Ed25519"],
];

function orUndefined<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch {
    return undefined;
  }
}

const accountKey = parsed(
  (key) => (/^A[A-Z2-7]{55}$/.test(key) && orUndefined(() => fromPublic(key)) ? key : undefined),
  "this is no account public key",
  "it has 56 characters and starts with A; a seed, which starts with S, never goes in a policy file",
);

const timeOfDay = parsed(
  (written) => {
    const [, hours, minutes, seconds = 0] =
      /^([01]?\d|2[0-3]|24(?=[:0]+$)):([0-5]\d)(?::([0-5]\d))?$/.exec(written) ?? [];
    return hours === undefined ? undefined : Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  },
  "expected a time of day",
  "write it as 08:00 or 17:30:00",
);

const timeZone = parsed(
  (zone) => orUndefined(() => new Intl.DateTimeFormat("en", { timeZone: zone }).resolvedOptions().timeZone),
  "unknown time zone",
  "use an IANA name, such as Europe/Berlin",
);

const subjects = many(anyText);
const direction = z.union([subjects, map({ allow: subjects.optional(), deny: subjects.optional() })]).optional();

export const permissions = map({
  publish: direction.describe("Subjects to publish to: one, a list, or allow and deny."),
  pub: direction.describe("Short for publish."),
  subscribe: direction.describe('Subjects to subscribe to, each also as "subject queue".'),
  sub: direction.describe("Short for subscribe."),
  allow_responses: z
    .union([flag, map({ max: count(1).optional(), expires: duration(1e-9).optional() })])
    .optional()
    .describe("Lets the user answer requests. true is one reply with no time limit."),
  accept_warnings: NOTES.accept_warnings,
});

export const criterion = map({
  claim: text.optional().describe("A claim's name or dotted path."),
  value: anyText.optional().describe("Equal to the claim, one of its elements, or one of its keys."),
  permission: text.optional().describe("One of the token's `permissions`."),
  expr: text.optional().describe("An expression over the claims."),
  required: flag.optional().describe("Under best_match, the binding is out unless this entry holds."),
});

export const nats = map({
  mode: oneOf(["config", "operator"]).optional().describe("How nats-server's accounts are set up."),
  callout_account: name.optional().describe("The account that the relay connects to. AUTH by default."),
  callout_account_key: accountKey.optional().describe("Operator mode: the callout account's public key."),
  system_account: name.optional().describe("SYS and $SYS by default."),
});

export const session = map({ max: duration(1).optional().describe("The longest session. 1h by default.") });

const accountName = name.refine(
  (value) => !/[\s"'*>]/.test(value),
  "nats-server puts an account's name in subjects, so it has no white space, quotes or wildcards",
);

const accountMap = map({
  name: accountName,
  public_key: accountKey.optional().describe("Needed in operator mode."),
  privileged: flag.optional().describe("Allows users in the callout or system account."),
  default_permissions: permissions.optional(),
  ...NOTES,
});

export const account = z.union([
  accountMap,
  accountName.transform((only): z.output<typeof accountMap> => ({ name: only })),
]);

export const provider = map({
  name,
  preset: oneOf(keysOf(PRESETS)).optional().describe("Defaults for a kind of provider."),
  issuer: many(name, 1).optional().describe("Compared exactly with the token's iss."),
  audience: many(text, 1).describe("Any one must be in the token's aud."),
  audience_claim: text.optional().describe("Where to look for the audience instead of aud."),
  jwks_uri: text.optional().describe("Where the keys are. Without it or jwks, OIDC discovery finds them."),
  jwks: z
    .union([z.string(), z.looseObject({ keys: z.array(z.record(z.string(), z.unknown())) })])
    .optional()
    .describe("The public keys themselves, as a key set or its JSON text."),
  algorithms: many(oneOf(ALGORITHMS), 1).optional(),
  clock_skew: duration(0).optional().describe("30s by default."),
  key_cache: map({
    refresh: duration(0.001).optional(),
    max_stale: duration(0.001).optional(),
    cooldown: duration(0.001).optional(),
  }).optional(),
  require: many(criterion).optional().describe("Entries that every token of this provider must meet."),
  user_id: map({
    claim: many(text, 1).optional(),
    encoding: oneOf(ENCODINGS).optional(),
    prefix: anyText
      .refine((prefix) => /^[\w-]*$/.test(prefix), "a prefix has only letters, digits, - and _")
      .optional(),
  }).optional(),
  roles_claim: text.optional(),
  client_roles_claim: text.optional(),
  groups_claim: text.optional(),
  directory: map({
    kind: oneOf(["keycloak", "userinfo"]),
    client_id: text.optional(),
    client_secret_env: text.optional().describe("The name of the Worker secret that holds the client's secret."),
    realm_url: text.optional(),
    client_uuids: z.record(z.string(), text).optional(),
    url: text.optional(),
    cache_ttl: duration(0).optional().describe("60s by default."),
  })
    .optional()
    .describe("Where fetch_roles gets a user's current roles and groups."),
  ...NOTES,
});

export const binding = map({
  name: name.optional(),
  provider: many(name, 1).optional().describe("Needed when there are several providers."),
  user_account: accountName,
  match: many(criterion).optional().describe("Left out or [], the binding is a fallback."),
  roles: many(name).optional(),
  token_max_expiration: duration(1).optional(),
  ...NOTES,
});

const NO_WEBSOCKET_FLAG = "the server does not tell a callout whether this came over WebSocket";

export const limits = map({
  src: many(
    parsed(networkBits, "expected an address or a CIDR block", "write it as 10.0.0.0/8 or fd00::/8"),
    1,
  ).optional(),
  connection_types: many(
    oneOf(["standard", "websocket", "mqtt", "leafnode"], {
      mqtt_ws: `${NO_WEBSOCKET_FLAG}; use mqtt`,
      leafnode_ws: `${NO_WEBSOCKET_FLAG}; use leafnode`,
    }),
    1,
  ).optional(),
  times: many(map({ start: timeOfDay, end: timeOfDay }), 1).optional(),
  times_location: timeZone.optional().describe("UTC by default."),
  subs: count(1).optional().describe("The most subscriptions."),
  payload: count(1).optional().describe("The largest message, in bytes."),
  data: z.unknown().optional().describe("Refused: nats-server does not enforce it for a user."),
});

export const role = map({
  name,
  policies: many(name).optional(),
  permissions: permissions.optional(),
  limits: limits.optional(),
  ...NOTES,
});

export const statement = map({
  effect: oneOf(["allow", "deny"]),
  actions: many(z.string().meta({ examples: [...ACTION_NAMES] }), 1),
  resources: many(text, 1).describe("nats:subject[:queue], js:stream[:consumer], kv:bucket[:key] or obj:bucket."),
  domain: text.optional().describe("A JetStream domain across a leaf link."),
  ...NOTES,
});

/** Statements are checked one by one, so that a fault in one hides none in the next. */
export const policyHead = map({
  id: name,
  name: anyText.optional(),
  account: name.optional().describe("The one account in which the policy counts."),
  statements: many(z.looseObject({})),
  ...NOTES,
});

export const rbacPolicy = map({
  name,
  roles: many(z.union([name, map({ name, client: name.optional(), required: flag.optional() })])).optional(),
  groups: many(z.union([name, map({ path: name, extend_children: flag.optional() })])).optional(),
  expr: text.optional().describe("Instead of roles and groups."),
  fetch_roles: flag.optional().describe("Use the directory's current roles and groups instead of the token's."),
  ...NOTES,
});

export const grant = map({
  name,
  provider: many(name, 1).optional().describe("Needed when there are several providers."),
  account: name,
  rbac_policies: many(name, 1),
  decision_strategy: oneOf(["affirmative", "unanimous", "consensus"]).optional(),
  policies: many(name, 1),
  ...NOTES,
});

export const user = map({
  user: text,
  password_hash: parsed(
    (hash) => (/^\$2[aby]\$(0[4-9]|1[0-4])\$[./A-Za-z\d]{53}$/.test(hash) ? hash : undefined),
    "expected a bcrypt hash of cost 4 to 14; a higher cost cannot be checked within the server's deadline",
    "make one with `nats-edge-auth passwd`",
  ),
  account: accountName,
  roles: many(name).optional(),
  permissions: permissions.optional(),
  ...NOTES,
});

/** Top-level keys that may be given once in the whole folder. */
export const SETTINGS = {
  nats,
  session,
  role_binding_matching_strategy: oneOf(["best_match", "strict"]),
  default_permissions: permissions,
};

/** Top-level keys whose lists concatenate, each with the shape of one item. */
export const LISTS = {
  accounts: account,
  providers: provider,
  role_binding: binding,
  roles: role,
  policies: policyHead,
  rbac_policies: rbacPolicy,
  grants: grant,
  users: user,
};

export const version = parsed(
  (written) => (written === "1" ? 1 : undefined),
  "this release reads version 1",
  "upgrade nats-edge-auth to read a later version",
);
