import type { KeycloakDirectory } from "../policy/bundle.ts";
import { isRecord } from "../policy/claims.ts";
import type { DirectoryAnswer } from "../policy/decision.ts";
import type { Flights } from "./flights.ts";
import { type AdminCall, adminGet, openSession, type Session } from "./keycloak-session.ts";
import type { Found, Lookup, Question } from "./lookup.ts";
import { failed } from "./outcome.ts";
import type { Platform } from "./platform.ts";
import { createShared } from "./shared.ts";

const PAGE_SIZE = 100;

/** Within the free plan's 50 subrequests. */
const MAX_PAGES = 20;

/** Keycloak's own words. Any other 404 may be an ingress with no back end, or a realm that is not loaded. */
const NO_SUCH_USER = "User not found";

export function createKeycloakLookup(platform: Platform, directory: KeycloakDirectory): Lookup {
  const sessions = createShared<Session>(platform, "service account login", (session) => session.lifetimeMs);

  /** One field of each element of a list. An element without it fails the call, so that nothing is left out. */
  async function list(session: Session, field: "name" | "path", call: AdminCall): Promise<Found<string[]>> {
    const answer = await adminGet(platform, directory, session.token, call);
    if (!answer.ok) return answer;
    const values = Array.isArray(answer.value) ? answer.value.map((item) => isRecord(item) && item[field]) : undefined;
    if (values?.every((value) => typeof value === "string")) return { ok: true, value: values };
    return failed("provider_bad_response", `${call.what}: not a list with a ${field} in each element`);
  }

  async function listGroups(session: Session, user: string): Promise<Found<string[]>> {
    const groups: string[] = [];
    for (let page = 0; page < MAX_PAGES; page++) {
      const path = `${user}/groups?first=${page * PAGE_SIZE}&max=${PAGE_SIZE}`;
      const found = await list(session, "path", { what: "groups", path, right: "view-users" });
      if (!found.ok) return found;
      groups.push(...found.value);
      if (found.value.length < PAGE_SIZE) return { ok: true, value: groups };
    }
    return failed("provider_response_too_large", `groups: ${MAX_PAGES * PAGE_SIZE} or more`);
  }

  async function listMemberships(session: Session, user: string): Promise<Found<DirectoryAnswer>> {
    // `composite` adds the roles that come through groups and other roles.
    const effective = (what: string, owner: string, right: AdminCall["right"]): Promise<Found<string[]>> =>
      list(session, "name", { what, path: `${user}/role-mappings/${owner}/composite`, right });
    const [roles, groups, ...byClient] = await Promise.all([
      effective("realm roles", "realm", "view-users"),
      directory.readsGroups ? listGroups(session, user) : undefined,
      ...session.clients.map(async ({ clientId, uuid }) => ({
        clientId,
        found: await effective(`roles of ${clientId}`, `clients/${encodeURIComponent(uuid)}`, "view-clients"),
      })),
    ]);
    if (!roles.ok) return roles;
    if (groups && !groups.ok) return groups;
    const entries: [string, string[]][] = [];
    for (const { clientId, found } of byClient) {
      if (!found.ok) return found;
      entries.push([clientId, found.value]);
    }
    const clientRoles = Object.fromEntries(entries);
    return { ok: true, value: { status: "active", roles: roles.value, clientRoles, groups: groups?.value ?? [] } };
  }

  async function describe(session: Session, subject: string): Promise<Found<DirectoryAnswer>> {
    const path = `users/${encodeURIComponent(subject)}`;
    const user = await adminGet(platform, directory, session.token, { what: "user", path, right: "view-users" });
    if (!user.ok) return user.notFound === NO_SUCH_USER ? { ok: true, value: { status: "unknown" } } : user;
    // `users/count` and `users/profile` answer too, and are no users.
    if (!isRecord(user.value) || user.value.id !== subject) {
      return failed("directory_wrong_user", "user: another id than the token's sub");
    }
    // The role calls answer for a disabled user as for any other.
    return user.value.enabled === true ? listMemberships(session, path) : { ok: true, value: { status: "disabled" } };
  }

  async function find(subject: string, { secrets }: Question, flights: Flights): Promise<Found<DirectoryAnswer>> {
    // No escaping keeps `.` or `..` from being read as a step in the path.
    if (/^\.\.?$/.test(subject) || !subject.isWellFormed()) return { ok: true, value: { status: "unknown" } };
    const attempt = async (mayRetry: boolean): Promise<Found<DirectoryAnswer>> => {
      const session = await sessions.get(flights, () => openSession(platform, directory, secrets));
      if (!session.ok) return session;
      const found = await describe(session.value, subject);
      if (found.ok || found.status !== 401 || !mayRetry) return found;
      // Keycloak stops taking a token early when its realm's keys change or its sessions are revoked.
      sessions.drop(session.value);
      return attempt(false);
    };
    return attempt(true);
  }

  return { usesToken: false, find };
}
