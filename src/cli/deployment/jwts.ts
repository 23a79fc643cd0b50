import { type Account, encodeAccount, encodeOperator, encodeUser, fmtCreds, type User } from "@nats-io/jwt";
import { fromSeed } from "nkeys.js";
import { type AccountKeys, type Deployment, type Key, RELAY_USER } from "./deployment.ts";

// In a JWT, an absent limit is 0 and -1 is no limit.
const NO_LIMITS = { subs: -1, data: -1, payload: -1, imports: -1, exports: -1, conn: -1, leaf: -1, wildcards: true };
const NO_JETSTREAM_LIMITS = { mem_storage: -1, disk_storage: -1, streams: -1, consumer: -1, max_ack_pending: -1 };

export function operatorJwt(deployment: Deployment): Promise<string> {
  return encodeOperator("nats-edge-auth", deployment.operator.seed, {
    system_account: deployment.system.identity.publicKey,
  });
}

export function accountJwt(deployment: Deployment, account: AccountKeys, jetstream: boolean): Promise<string> {
  const claims: Partial<Account> = {
    limits: { ...NO_LIMITS, ...(jetstream && NO_JETSTREAM_LIMITS) },
    signing_keys: [account.signing.publicKey],
  };
  if (account.name === deployment.callout.name) {
    claims.authorization = {
      auth_users: [deployment.relayUser.publicKey],
      allowed_accounts: deployment.accounts.map(({ identity }) => identity.publicKey),
      ...(deployment.xkey && { xkey: deployment.xkey.publicKey }),
    };
  }
  return encodeAccount(label(account.name), account.identity.publicKey, claims, { signer: deployment.operator.seed });
}

/** The creds file of a user that logs in to the account directly. */
export async function userCreds(
  account: AccountKeys,
  name: string,
  user: Key,
  claims: Partial<User> = {},
): Promise<string> {
  const jwt = await encodeUser(label(name), user.publicKey, account.identity.seed, claims);
  return new TextDecoder().decode(fmtCreds(jwt, fromSeed(new TextEncoder().encode(user.seed))));
}

export function relayCreds(deployment: Deployment): Promise<string> {
  return userCreds(deployment.callout, RELAY_USER, deployment.relayUser);
}

// A sentinel only steers a client to the callout. It can do nothing itself, so it is no secret.
function sentinelClaims(): Partial<User> {
  return { bearer_token: true, pub: { deny: [">"] }, sub: { deny: [">"] } };
}

export function sentinelJwt({ callout, sentinelUser }: Deployment): Promise<string> {
  return encodeUser("sentinel", sentinelUser.publicKey, callout.identity.seed, sentinelClaims());
}

/** For the clients of a server that has no `default_sentinel`. */
export function sentinelCreds({ callout, sentinelUser }: Deployment): Promise<string> {
  return userCreds(callout, "sentinel", sentinelUser, sentinelClaims());
}

/** @nats-io/jwt encodes claims with `btoa`, which garbles or refuses whatever is not ASCII. */
function label(name: string): string {
  return name.replace(/[^ -~]/gu, encodeURIComponent);
}
