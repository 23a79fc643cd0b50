// A login as `explain`, policy tests and the console describe one: nothing is verified, and nothing is fetched.
import { z } from "zod";
import type { Bundle } from "../policy/bundle.ts";
import type { Connection, Decision, DirectoryAnswer, Identity } from "../policy/decision.ts";
import { quote } from "./diagnostic.ts";
import { many, map, oneOf, parsed, text } from "./schema/values.ts";
import { didYouMean } from "./suggest.ts";

const anyMap = z.record(z.string(), z.unknown());

export const SCENARIO = {
  claims: anyMap.optional(),
  provider: text.optional(),
  user: text.optional(),
  directory: map({
    status: oneOf(["active", "disabled", "unknown", "unavailable"]).optional(),
    roles: many(text).optional(),
    client_roles: z.record(z.string(), many(text)).optional(),
    groups: many(text).optional(),
  }).optional(),
  connection: map({ client: anyMap.optional(), nats: anyMap.optional() }).optional(),
  time: parsed(
    (written) => (/^\d{4}-\d\d-\d\dT.*(Z|[+-]\d\d:\d\d)$/.test(written) && Date.parse(written)) || undefined,
    "expected a date and time with its offset",
    "write it as 2030-01-31T09:00:00Z",
  ).optional(),
};

export type Scenario = z.output<z.ZodObject<typeof SCENARIO>>;

export interface Login {
  identity: Identity;
  connection: Connection | undefined;
  now: number;
  /** What a real login would be refused for, though it counts as verified here. */
  notes: string[];
}

export interface ScenarioFault {
  /** The scenario's key that is at fault. */
  key: keyof Scenario;
  error: string;
  help?: string;
}

/** The arguments for `decide` or `explain`. `now` is used when the scenario has no time. */
export function toLogin(bundle: Bundle, scenario: Scenario, now: number): Login | ScenarioFault {
  const { claims, user, time, connection: given } = scenario;
  const connection = given && { client: given.client ?? {}, nats: given.nats ?? {} };
  if (user !== undefined && claims === undefined) {
    return { identity: { kind: "password", user }, connection, now: time ?? now, notes: [] };
  }
  if (user !== undefined || claims === undefined)
    return { key: "claims", error: "give either claims or a password user" };

  const names = bundle.providers.map(({ name }) => name);
  const byIssuer = bundle.providers.find(({ issuers }) => issuers.some((issuer) => issuer === claims.iss));
  const provider = scenario.provider ?? byIssuer?.name ?? (names.length === 1 ? names[0] : undefined);
  if (provider === undefined) {
    return { key: "claims", error: "the claims' `iss` picks no provider", help: `name one of: ${names.join(", ")}` };
  }
  if (!names.includes(provider)) {
    return { key: "provider", error: `unknown provider ${quote(provider)}`, help: didYouMean(provider, names) };
  }
  // The claims count as verified, so those of an old token are judged at a time when it was still good.
  const lastGood = typeof claims.exp === "number" ? (Math.floor(claims.exp) - 1) * 1000 : now;
  const identity: Identity = { kind: "token", provider, claims, directory: directoryAnswer(scenario.directory) };
  const foreign = claims.iss !== undefined && byIssuer?.name !== provider;
  const notes = foreign
    ? [`foreign_issuer: \`iss\` is not an issuer of ${provider}, which would not accept the real token`]
    : [];
  return { identity, connection, now: time ?? Math.min(now, lastGood), notes };
}

function directoryAnswer(given: Scenario["directory"]): DirectoryAnswer {
  if (!given) return { status: "unavailable" };
  const { status = "active", roles = [], client_roles: clientRoles = {}, groups = [] } = given;
  return status === "active" ? { status, roles, clientRoles, groups } : { status };
}

export function warningLines(decision: Decision, notes: string[]): string[] {
  const warnings = decision.decision === "allow" ? decision.warnings : [];
  return [...notes, ...warnings.map(({ code, message }) => `${code}: ${message}`)];
}
