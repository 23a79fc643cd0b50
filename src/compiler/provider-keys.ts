// Where a provider's keys and its directory are. These are the only addresses that the Worker ever fetches.
import { type Directory, type KeySource, own } from "../policy/bundle.ts";
import { isRecord } from "../policy/claims.ts";
import type { Item } from "./model.ts";
import type { Preset } from "./presets.ts";
import { directoryNeeds, type Rules } from "./provider-needs.ts";
import type { Report } from "./report.ts";
import type { Cursor } from "./yaml/cursor.ts";

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;
const OWN_SECRETS = /^(ISSUER_SEED|ACCOUNT_SEEDS(_\d+)?|XKEY_SEED|RELAY_TOKEN|API_TOKEN)$/;

function checkedUrl(written: string, at: Cursor, report: Report, help?: string): string {
  const url = URL.canParse(written) ? new URL(written) : undefined;
  if (!(url?.protocol === "https:" || (url?.protocol === "http:" && LOOPBACK.test(url.hostname)))) {
    report.error("invalid_value", at, "expected an https address; plain http is for loopback only", help);
  } else if (url.username !== "" || url.password !== "") {
    report.error("invalid_value", at, "an address holds no user name or password");
  }
  return written;
}

export function keySource(
  { value, cursor }: Item<"providers">,
  issuer: string,
  preset: Preset | undefined,
  report: Report,
): KeySource {
  if (value.jwks !== undefined) {
    if (value.jwks_uri !== undefined)
      report.error("invalid_value", cursor.key("jwks"), "give `jwks` or `jwks_uri`, not both");
    return { kind: "inline", keys: inlineKeys(value.jwks, cursor.at("jwks"), report) };
  }
  if (value.jwks_uri !== undefined)
    return { kind: "uri", uri: checkedUrl(value.jwks_uri, cursor.at("jwks_uri"), report) };
  checkedUrl(issuer, cursor.at("issuer"), report, "for an issuer that is no such address, give `jwks_uri` or `jwks`");
  return preset?.jwksPath ? { kind: "uri", uri: issuer.replace(/\/$/, "") + preset.jwksPath } : { kind: "discovery" };
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function inlineKeys(written: unknown, at: Cursor, report: Report): Record<string, unknown>[] {
  const set = typeof written === "string" ? parseJson(written) : written;
  const keys = isRecord(set) && Array.isArray(set.keys) ? set.keys.filter(isRecord) : [];
  if (keys.some((key) => "d" in key || "k" in key)) {
    // No excerpt, since a key set given as one string cannot be masked.
    const place = { ...at.place(), excerpt: undefined };
    report.error(
      "invalid_value",
      { place: () => place },
      "this holds a private or shared key",
      "give public keys only",
    );
  } else if (!keys.some(({ kty }) => kty === "RSA" || kty === "EC" || kty === "OKP")) {
    report.error("invalid_value", at, "this key set has no RSA, EC or OKP key", 'the form is { "keys": [ … ] }');
  }
  return keys.map((key) => (typeof key.kid === "number" ? { ...key, kid: String(key.kid) } : key));
}

/** The directory, if a policy needs one. One that is given is checked either way. */
export function directoryOf(
  { value, cursor }: Item<"providers">,
  issuer: string,
  rules: Rules,
  report: Report,
): Directory | undefined {
  const needs = directoryNeeds(rules, value.name);
  const written = value.directory;
  if (!written) {
    const message = `the RBAC policy at ${needs?.first.at} has fetch_roles, and this provider has no directory`;
    if (needs)
      report.error("missing_directory", cursor.at("name"), message, "add `directory`, or leave fetch_roles out");
    return undefined;
  }
  const at = cursor.at("directory");
  const foreign =
    written.kind === "userinfo" ? ["client_id", "client_secret_env", "realm_url", "client_uuids"] : ["url"];
  for (const key of foreign.filter((each) => at.has(each))) {
    report.error("unknown_key", at.key(key), `\`${key}\` is not for a ${written.kind} directory`);
  }
  const cacheTtl = written.cache_ttl ?? 60;
  const address = (key: "url" | "realm_url"): string =>
    checkedUrl(
      written[key] ?? issuer,
      at.has(key) ? at.at(key) : cursor.at("issuer"),
      report,
      `give the directory's \`${key}\``,
    );
  if (written.kind === "userinfo") {
    address("url");
    return needs && { kind: "userinfo", url: written.url, cacheTtl, readsGroups: needs.readsGroups };
  }
  const realmUrl = address("realm_url").replace(/\/$/, "");
  if (!/\/realms\/[^/]+$/.test(realmUrl)) {
    report.error("invalid_value", at, "the realm's address does not end in /realms/NAME", "give it as `realm_url`");
  }
  const { client_id: clientId, client_secret_env: clientSecretEnv, client_uuids: uuids = {} } = written;
  if (clientId === undefined || clientSecretEnv === undefined) {
    report.error("missing_key", at, `\`${clientId === undefined ? "client_id" : "client_secret_env"}\` is missing`);
    return undefined;
  }
  if (!/^[A-Z_][A-Z\d_]*$/.test(clientSecretEnv) || OWN_SECRETS.test(clientSecretEnv)) {
    const message = "`client_secret_env` names a Worker secret that is used for nothing else";
    report.error("invalid_value", at.at("client_secret_env"), message, "write a name such as KEYCLOAK_CLIENT_SECRET");
  }
  if (!needs) return undefined;
  const clients = needs.clients.map((id) => ({ clientId: id, uuid: own(uuids, id) }));
  return { kind: "keycloak", realmUrl, clientId, clientSecretEnv, cacheTtl, clients, readsGroups: needs.readsGroups };
}
