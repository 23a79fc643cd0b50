import { type KeycloakDirectory, own } from "../policy/bundle.ts";
import { isRecord } from "../policy/claims.ts";
import { fetchJson } from "./fetch-json.ts";
import type { Found, Secrets } from "./lookup.ts";
import { failed } from "./outcome.ts";
import type { Platform } from "./platform.ts";

/** A service account's login, whose rights have been checked. */
export interface Session {
  token: string;
  lifetimeMs: number;
  clients: { clientId: string; uuid: string }[];
}

/** A call under `/admin/realms/R`, with the role of `realm-management` that it takes. */
export interface AdminCall {
  what: string;
  path: string;
  right: "view-users" | "view-realm" | "view-clients";
}

/** Bounds how long a right that was taken away can go unnoticed. */
const MAX_LIFETIME_MS = 5 * 60_000;

export async function adminGet(
  platform: Platform,
  { realmUrl }: KeycloakDirectory,
  bearer: string,
  { what, path, right }: AdminCall,
): Promise<Found<unknown>> {
  const url = `${realmUrl.replace(/\/realms\/([^/]+)\/?$/, "/admin/realms/$1")}/${path}`;
  const answer = await fetchJson(platform, { what, url, bearer });
  if (answer.ok || answer.status !== 403) return answer;
  return failed("directory_missing_right", `${what}: the service account needs ${right}`);
}

export async function openSession(
  platform: Platform,
  directory: KeycloakDirectory,
  secrets: Secrets,
): Promise<Found<Session>> {
  const secret = own(secrets, directory.clientSecretEnv);
  if (typeof secret !== "string" || secret.trim() === "") {
    return failed("directory_secret_missing", `${directory.clientSecretEnv} is not set`);
  }
  const login = await fetchJson(platform, {
    what: "service account login",
    url: `${directory.realmUrl.replace(/\/$/, "")}/protocol/openid-connect/token`,
    form: { grant_type: "client_credentials", client_id: directory.clientId, client_secret: secret.trim() },
  });
  if (!login.ok) return login;
  const { access_token: token, expires_in: seconds } = isRecord(login.value) ? login.value : {};
  if (typeof token !== "string" || typeof seconds !== "number") {
    return failed("provider_bad_response", "service account login: no token in the answer");
  }

  // Without view-realm, Keycloak 26.7 answers some role-mapping calls with 200 and the realm roles left out. A role
  // that is left out could lift a deny, so the right is proved with a call that answers 403 instead.
  const [right, ...found] = await Promise.all([
    adminGet(platform, directory, token, { what: "realm's roles", path: "roles?first=0&max=1", right: "view-realm" }),
    ...directory.clients.map((client) => findClient(platform, directory, token, client)),
  ]);
  if (!right.ok) return right;
  const clients: Session["clients"] = [];
  for (const client of found) {
    if (!client.ok) return client;
    clients.push(client.value);
  }
  return { ok: true, value: { token, clients, lifetimeMs: Math.min(seconds * 1000 * 0.8, MAX_LIFETIME_MS) } };
}

async function findClient(
  platform: Platform,
  directory: KeycloakDirectory,
  token: string,
  { clientId, uuid }: KeycloakDirectory["clients"][number],
): Promise<Found<Session["clients"][number]>> {
  if (uuid !== undefined) return { ok: true, value: { clientId, uuid } };
  const what = `client ${clientId}`;
  const path = `clients?${new URLSearchParams({ clientId })}`;
  const answer = await adminGet(platform, directory, token, { what, path, right: "view-clients" });
  if (!answer.ok) return answer;
  if (!Array.isArray(answer.value)) return failed("provider_bad_response", `${what}: not a list`);
  const id = answer.value.filter(isRecord).find((client) => client.clientId === clientId)?.id;
  // With query-clients alone, the answer is 200 and an empty list.
  if (typeof id !== "string")
    return failed("directory_unknown_client", `${what}: not found, or view-clients is missing`);
  return { ok: true, value: { clientId, uuid: id } };
}
