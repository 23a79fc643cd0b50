// A simulated login as a policy test that expects what happens today.
import { isDeepStrictEqual } from "node:util";
import { admit } from "../policy/admit.ts";
import { type Bundle, own } from "../policy/bundle.ts";
import { lastingClaims } from "../policy/claims.ts";
import type { Claims } from "../policy/decision.ts";
import { compact, type ItemEdit, type Written } from "./edit/items.ts";
import { isRefusal, type Refusal, refuse } from "./refusal.ts";
import type { LoginForm, Proposal, Question } from "./requests.ts";
import { readClaims, readLogin, simulate } from "./simulate.ts";

const JWT = /eyJ[\w-]+\.[\w-]*\.[\w-]*/;
const TOKEN_CLAIM = /^(access|refresh|id)_token$/;

function expectationOf(
  bundle: Bundle,
  login: LoginForm,
  questions: Question[],
  now: number,
): { expect: Written } | Refusal {
  const simulation = simulate(bundle, login, questions, now);
  if (isRefusal(simulation)) return simulation;
  const { decision, answers } = simulation;
  if (decision.decision !== "allow") {
    return { expect: { refused: decision.decision === "deny" ? decision.reason : "directory_unavailable" } };
  }
  // Partial access meets neither `allow` nor `deny`, so it is left out.
  const asked = (wanted: string): Written[] =>
    answers
      .filter((answer) => "access" in answer && answer.access === wanted)
      .map(({ action, resource, domain }) => compact({ action, resource, domain }));
  return { expect: compact({ account: decision.account, allow: asked("full"), deny: asked("none") }) };
}

/** The time of the login, if a role's hours have a say in it. Without it, the test would pass only by day. */
function timeThatCounts(bundle: Bundle, form: LoginForm, now: number): string | undefined {
  const login = readLogin(bundle, form, now);
  if (isRefusal(login) || !login.connection) return undefined;
  const admitted = admit(bundle, login.identity, login.connection);
  const hasHours = "roles" in admitted && admitted.roles.some((role) => own(bundle.roles, role)?.limits?.times);
  return hasHours ? new Date(login.now).toISOString() : undefined;
}

export function testEdit(bundle: Bundle, test: NonNullable<Proposal["test"]>, now: number): ItemEdit | Refusal {
  const { name, file, login, questions } = test;
  const read = readClaims(login);
  if (isRefusal(read)) return read;
  const outcome = expectationOf(bundle, login, questions, now);
  if (isRefusal(outcome)) return outcome;

  const kept = (claims: Claims): Claims => {
    const lasting = lastingClaims(claims);
    const without = expectationOf(bundle, { ...login, claims: JSON.stringify(lasting) }, questions, now);
    return isDeepStrictEqual(without, outcome) ? lasting : claims;
  };
  const { user, provider, directory, connection } = login;
  const scenario = compact({
    claims: read.claims && kept(read.claims),
    user,
    provider,
    directory: directory && compact(directory),
    connection,
    time: login.time ?? timeThatCounts(bundle, login, now),
  });
  const after = { name, ...scenario, ...outcome };
  if (JWT.test(JSON.stringify(after)) || Object.keys(read.claims ?? {}).some((key) => TOKEN_CLAIM.test(key))) {
    return refuse("invalid_test", "This case holds a token, and a token never goes into a file. Remove it first.");
  }
  return { list: "tests", file, after };
}
