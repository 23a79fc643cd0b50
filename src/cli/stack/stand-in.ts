import type { Bundle, Provider } from "../../policy/bundle.ts";
import type { Claims } from "../../policy/decision.ts";
import { allAccounts, type Deployment } from "../deployment/deployment.ts";
import { ALGORITHM, type Issuer } from "./issuer.ts";

/** The same policies for another deployment's mode and account keys. */
export function forDeployment(bundle: Bundle, deployment: Deployment): Bundle {
  const operator = deployment.mode === "operator";
  const keys = new Map(allAccounts(deployment).map(({ name, identity }) => [name, identity.publicKey]));
  return {
    ...bundle,
    mode: deployment.mode,
    calloutAccountKey: operator ? deployment.callout.identity.publicKey : undefined,
    accounts: Object.fromEntries(
      Object.entries(bundle.accounts).map(([name, account]) => [
        name,
        { ...account, publicKey: operator ? keys.get(name) : undefined },
      ]),
    ),
  };
}

/**
 * The same policies with every provider's keys and directory at the stand-in issuer, so that no real provider is
 * asked. The issuers keep their names, since a rule may read `iss`.
 */
export function servedBy(bundle: Bundle, issuer: Issuer): Bundle {
  const providers = bundle.providers.map(
    (provider): Provider => ({
      ...provider,
      keys: { kind: "uri", uri: issuer.jwksUrl },
      algorithms: [ALGORITHM],
      // Uncached, as the next token of the same user may claim other roles.
      directory: provider.directory && {
        kind: "userinfo",
        url: issuer.userinfoUrl,
        cacheTtl: 0,
        readsGroups: provider.directory.readsGroups,
      },
    }),
  );
  return { ...bundle, providers };
}

/** These claims, completed with those that make a token of this provider valid for `lifetime` seconds. */
export function completeClaims(provider: Provider, claims: Claims, lifetime: number): Claims {
  const now = Math.floor(Date.now() / 1000);
  return {
    iss: provider.issuers[0],
    [provider.audienceClaim]: provider.audiences[0],
    iat: now,
    exp: now + lifetime,
    ...claims,
  };
}
