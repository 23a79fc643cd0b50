import { z } from "zod";
import { Report } from "../compiler/report.ts";
import { type Login, SCENARIO, toLogin } from "../compiler/scenario.ts";
import { parseDocuments } from "../compiler/yaml/parse.ts";
import { toPlain } from "../compiler/yaml/tree.ts";
import { type Access, checkAccess, parseQuery } from "../policy/access.ts";
import type { Bundle } from "../policy/bundle.ts";
import { isRecord } from "../policy/claims.ts";
import type { Claims, Decision } from "../policy/decision.ts";
import { explain, type Trace } from "../policy/explain.ts";
import { sessionEnd } from "../policy/session.ts";
import { isRefusal, type Refusal, refuse } from "./refusal.ts";
import type { LoginForm, Question } from "./requests.ts";

export type Answer = Question & ({ access: Access } | { error: string });

export interface Simulation {
  decision: Decision;
  trace: Trace;
  provider?: string;
  sessionSeconds?: number;
  answers: Answer[];
  /** Why a real login would be refused, though it counts as verified here. */
  notes: string[];
}

/** The claims of a login, from JSON or YAML. */
export function readClaims({ claims: text }: LoginForm): { claims?: Claims } | Refusal {
  if (text === undefined) return {};
  const report = new Report();
  let claims: unknown;
  try {
    // JSON is read as the Worker reads a token, so that a number such as 1.0 or 1e3 is the same number.
    claims = JSON.parse(text);
  } catch {
    const [root, ...more] = parseDocuments({ path: "claims", text }, report) ?? [];
    claims = root && more.length === 0 ? toPlain(root.node) : undefined;
  }
  if (isRecord(claims)) return { claims };
  const [fault] = report.diagnostics();
  const cause = fault ? `Line ${fault.line}: ${fault.message}.` : "Give a token, or one map of claims in JSON or YAML.";
  return refuse("invalid_login", `The claims cannot be read. ${cause}`);
}

export function readLogin(bundle: Bundle, form: LoginForm, now: number): Login | Refusal {
  const read = readClaims(form);
  if (isRefusal(read)) return read;
  const scenario = z.object(SCENARIO).safeParse({ ...form, claims: read.claims });
  if (!scenario.success) {
    const key = String(scenario.error.issues[0]?.path[0]);
    return refuse(
      "invalid_login",
      key === "time" ? "Write the time as 2030-01-31T09:00:00Z." : `The ${key} is not valid.`,
    );
  }
  const login = toLogin(bundle, scenario.data, now);
  if (!("error" in login)) return login;
  return refuse("invalid_login", `This is no login: ${[login.error, login.help].filter(Boolean).join("; ")}.`);
}

export function simulate(bundle: Bundle, form: LoginForm, questions: Question[], now: number): Simulation | Refusal {
  const login = readLogin(bundle, form, now);
  if (isRefusal(login)) return login;
  const { decision, trace } = explain(bundle, login.identity, login.connection, login.now);
  const allowed = decision.decision === "allow" ? decision : undefined;
  const answers = questions.map((question): Answer => {
    const query = parseQuery(question);
    if ("error" in query) return { ...question, error: query.error };
    return { ...question, access: allowed ? checkAccess(allowed.permissions, query) : "none" };
  });
  return {
    decision,
    trace,
    provider: login.identity.kind === "token" ? login.identity.provider : undefined,
    sessionSeconds: allowed && sessionEnd(allowed.session, login.now) - Math.floor(login.now / 1000),
    answers,
    notes: login.notes,
  };
}
