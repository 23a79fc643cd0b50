import { decide } from "../../../src/policy/decide.ts";
import { SERVER_VERSIONS } from "../../support/stack.ts";

export const [NEWEST, OLDEST] = SERVER_VERSIONS;
export const V2_ACKS = "feature_flags: { js_ack_fc_v2: true }";

const V1 = { ackTokens: 9, flowControlTokens: 5 };

export const CONFIGURATIONS = [
  { title: `${NEWEST} with v1 acks`, serverVersion: NEWEST, ...V1 },
  {
    title: `${NEWEST} with v2 acks`,
    serverVersion: NEWEST,
    serverConfig: V2_ACKS,
    ackTokens: 11,
    flowControlTokens: 7,
  },
  { title: OLDEST, serverVersion: OLDEST, ...V1 },
];

/**
 * Policies for users, given as `{ id: roles }`. A role is `{ permissions, statements, limits }`. Each user is in the
 * account that `accountOf` gives.
 */
export function policiesFor(users, accountOf = () => "APP") {
  const file = {
    accounts: [...new Set(Object.keys(users).map(accountOf))],
    providers: [{ name: "corp", issuer: "${OIDC_ISSUER}", audience: "nats" }],
    role_binding: [],
    roles: [],
    policies: [],
  };
  for (const [id, given] of Object.entries(users)) {
    const roles = [given].flat().map(({ statements = [], ...role }, n) => {
      const name = `${id}-${n}`;
      if (statements.length === 0) return { name, ...role };
      file.policies.push({ id: name, statements });
      return { name, ...role, policies: [name] };
    });
    file.roles.push(...roles);
    const match = [{ claim: "sub", value: id }];
    file.role_binding.push({ user_account: accountOf(id), match, roles: roles.map(({ name }) => name) });
  }
  return JSON.stringify(file);
}

/** User `uN` has the Nth roles and account `AN` to itself, so that all can be tried at once. */
export function usersApart(rolesByUser, idPrefix = "u") {
  const users = Object.fromEntries(rolesByUser.map((roles, n) => [idPrefix + n, roles]));
  return policiesFor(users, (id) => `A${id.slice(idPrefix.length)}`);
}

/** The evaluator's decision for a client of this stack's server. */
export function decisionOf(stack, claims) {
  const connection = {
    client: { host: "127.0.0.1", kind: "Client", type: "nats" },
    nats: { version: stack.server.version },
  };
  return decide(
    stack.bundle,
    { kind: "token", provider: stack.bundle.providers[0].name, claims },
    connection,
    Date.now(),
  );
}

export const permissionsOf = (stack, claims) => decisionOf(stack, claims).permissions;
