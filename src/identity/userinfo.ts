import type { Provider, UserinfoDirectory } from "../policy/bundle.ts";
import { isRecord } from "../policy/claims.ts";
import type { Claims, DirectoryAnswer } from "../policy/decision.ts";
import { omitsGroups, readMemberships } from "../policy/memberships.ts";
import { createDiscovery } from "./discovery.ts";
import { fetchJson } from "./fetch-json.ts";
import type { Flights } from "./flights.ts";
import type { Found, Lookup, Question } from "./lookup.ts";
import { failed } from "./outcome.ts";
import type { Platform } from "./platform.ts";
import { createShared } from "./shared.ts";

export function createUserinfoLookup(
  platform: Platform,
  provider: Provider,
  { url, readsGroups }: UserinfoDirectory,
): Lookup {
  const discover = createDiscovery(platform, provider, "userinfo_endpoint");
  const endpoint = createShared<string>(platform, "discovery", () => provider.keyCache.refresh * 1000);

  /** `_claim_names` lists the claims that must be fetched from elsewhere: OpenID Connect Core, section 5.6.2. */
  function leavesOut(answer: Claims): boolean {
    const { rolesClaim, clientRolesClaim, groupsClaim } = provider;
    const elsewhere = Object.keys(isRecord(answer._claim_names) ? answer._claim_names : {});
    if (omitsGroups(answer)) elsewhere.push("groups");
    const read = [rolesClaim, clientRolesClaim, readsGroups ? groupsClaim : undefined];
    return elsewhere.some(
      (name) => !Object.hasOwn(answer, name) && read.some((path) => path === name || path?.startsWith(`${name}.`)),
    );
  }

  async function find(subject: string, { token }: Question, flights: Flights): Promise<Found<DirectoryAnswer>> {
    const address: Found<string> = url === undefined ? await endpoint.get(flights, discover) : { ok: true, value: url };
    if (!address.ok) return address;
    const answer = await fetchJson(platform, { what: "userinfo", url: address.value, bearer: token });
    if (!answer.ok) return answer;
    if (!isRecord(answer.value)) return failed("provider_bad_response", "userinfo: not a JSON object");
    // OpenID Connect Core, section 5.3.2.
    if (answer.value.sub !== subject) return failed("directory_wrong_user", "userinfo: another sub than the token's");
    if (leavesOut(answer.value)) return failed("provider_bad_response", "userinfo: the roles or groups are left out");
    return { ok: true, value: { status: "active", ...readMemberships(provider, answer.value) } };
  }

  return { usesToken: true, find };
}
