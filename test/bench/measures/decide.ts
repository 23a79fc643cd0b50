import { fileURLToPath } from "node:url";
import { compileFolder } from "../../../src/compiler/folder.ts";
import { decide } from "../../../src/policy/decide.ts";
import { bundleOf } from "../../support/policy.ts";
import { alternate, digits, median, ratio, row } from "../figures.ts";
import { manyBindings, manyGrants } from "../large-policies.ts";
import { userClaims } from "../users.ts";

const EXAMPLE = fileURLToPath(new URL("../../../policies", import.meta.url));
const CONNECTION = {
  client: { host: "192.0.2.7", id: 7, kind: "Client", type: "nats" },
  nats: { name: "n1", host: "0.0.0.0", version: "2.15.3" },
};

/** As the Worker gets it: parsed from JSON, with no object shared between two places. */
const viaJson = (value) => JSON.parse(JSON.stringify(value));

/** CPU µs a call, garbage collection included. Each call has a new user, whose claims nothing has read before. */
function timeDecisions({ bundle, claimsOf, isRight }, calls) {
  const identities = Array.from({ length: calls }, () => ({
    kind: "token",
    provider: "corp",
    claims: viaJson(userClaims("https://id.example.com", claimsOf())),
  }));
  const now = Date.now();
  let right = 0;
  const before = process.cpuUsage();
  for (const identity of identities) if (isRight(decide(bundle, identity, CONNECTION, now))) right++;
  const { user, system } = process.cpuUsage(before);
  if (right !== calls) throw new Error(`${calls - right} of ${calls} decisions were not the expected one`);
  return (user + system) / calls;
}

async function timeAll(cases, { rounds, decisions }) {
  for (const each of cases) timeDecisions(each, decisions);
  return await alternate(rounds * 2 + 1, cases, (each) => timeDecisions(each, decisions));
}

export async function measureDecide({ sizes }) {
  const { bundle } = await compileFolder(EXAMPLE, {});
  const example = { bundle: viaJson(bundle), claimsOf: () => ({}), isRight: ({ grants }) => grants?.length === 1 };
  const [times] = await timeAll([example], sizes);
  return [row("`decide`, example policies", median(times), "µs", { atMost: 10 })];
}

/** Users are spread over all the teams, so the large policies also pay for their misses of the processor's cache. */
export async function measureDecideAtScale({ sizes }) {
  const team = (count) => `team-${Math.floor(Math.random() * count)}`;
  const kinds = {
    "claim bindings": (count) => ({
      bundle: viaJson(bundleOf(manyBindings(count))),
      claimsOf: () => ({ groups: ["/developers", `/${team(count)}`] }),
      isRight: ({ roles }) => roles?.length === 1,
    }),
    "role grants": (count) => ({
      bundle: viaJson(bundleOf(manyGrants(count))),
      claimsOf: () => ({ realm_access: { roles: ["offline_access", team(count)] } }),
      isRight: ({ grants }) => grants?.length === 1,
    }),
  };
  const [many, few] = [sizes.rules, sizes.rules / 100];
  const rows = [];
  for (const [kind, caseOf] of Object.entries(kinds)) {
    const [large, small] = await timeAll([caseOf(many), caseOf(few)], sizes);
    const from = `${digits(median(large))} and ${digits(median(small))} µs`;
    rows.push(row(`\`decide\`, ${digits(many)} ${kind} against ${few}`, ratio(large, small), "×", { atMost: 2 }, from));
  }
  return rows;
}
