import type { Bundle } from "../../policy/bundle.ts";
import { type Explanation, explain } from "../../policy/explain.ts";
import { type Scenario, toLogin } from "../scenario.ts";
import type { PolicyTest } from "../tests/read.ts";
import { type Change, change, type Detail, when } from "./change.ts";
import { rightsDetails, toRights } from "./rights.ts";

function tryLogin(bundle: Bundle, scenario: Scenario, now: number): Pick<Explanation, "decision" | "reached"> {
  const login = toLogin(bundle, scenario, now);
  if ("error" in login) return { decision: { decision: "deny", reason: "unknown_provider" }, reached: [] };
  return explain(bundle, login.identity, login.connection, login.now);
}

/** What changes for each identity that a test of either side describes. */
export function diffIdentities(before: Bundle, after: Bundle, tests: PolicyTest[], now: number): Change[] {
  const identities = new Map(tests.map((test) => [JSON.stringify(test.scenario), test]));
  return [...identities.values()].flatMap(({ name, scenario }) => {
    const [was, is] = [tryLogin(before, scenario, now), tryLogin(after, scenario, now)];
    return change("test identity", name, identityDetails(was, is));
  });
}

function identityDetails(old: ReturnType<typeof tryLogin>, now: ReturnType<typeof tryLogin>): Detail[] {
  const [was, is] = [old.decision, now.decision];
  const fate = (decision: typeof was): string =>
    decision.decision === "allow"
      ? `in account ${decision.account}`
      : `refused (${"reason" in decision ? decision.reason : "needs the directory"})`;
  const impact = is.decision === "allow" ? "widened" : was.decision === "allow" ? "narrowed" : "changed";
  const moved = when(fate(was) !== fate(is), impact, `was ${fate(was)}, and is ${fate(is)}`);
  if (is.decision !== "allow") return moved;
  if (was.decision !== "allow") return [...moved, ...rightsDetails([], toRights(now.reached), true)];
  return [
    ...moved,
    ...when(was.userId !== is.userId, "changed", `the user id goes from ${was.userId} to ${is.userId}`),
    ...rightsDetails(toRights(old.reached), toRights(now.reached), true),
  ];
}
