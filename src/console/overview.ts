// What the page knows of the folder. It is picked field by field: the bundle also holds password hashes.
import type { Diagnostic } from "../compiler/diagnostic.ts";
import { compileExpression } from "../compiler/expr/compile.ts";
import { toLogin } from "../compiler/scenario.ts";
import type { PolicyTest } from "../compiler/tests/read.ts";
import { ACTIONS } from "../policy/action-table.ts";
import { type Bundle, type Origin, own, type Rule } from "../policy/bundle.ts";
import type { Memberships } from "../policy/decision.ts";
import { groupPath, readMemberships } from "../policy/memberships.ts";
import { entriesOf, readGrantForm, readRbacForm } from "./edit/items.ts";
import { NEW_FILES } from "./proposal.ts";
import type { GrantForm, LoginForm, Question, RbacForm } from "./requests.ts";
import { type Compiling, compiles, type Snapshot } from "./snapshot.ts";

export interface Stored<Form> {
  file: string;
  at: Origin;
  form: Form;
}

export interface TestIdentity {
  name: string;
  login: LoginForm;
  questions: Question[];
}

/** The roles and groups that the policies and the tests name. */
export interface KnownNames {
  roles: string[];
  clientRoles: { client: string; name: string }[];
  groups: string[];
}

export interface Catalog {
  accounts: string[];
  providers: string[];
  users: string[];
  actions: { name: string; summary: string }[];
  policies: { id: string; resources: string[] }[];
  rbacPolicies: Stored<RbacForm>[];
  grants: Stored<GrantForm>[];
  identities: TestIdentity[];
  known: KnownNames;
  /** Where a new item may go. The first of each is the suggestion. */
  files: { rbac_policies: string[]; grants: string[]; tests: string[] };
}

export interface Overview {
  revision: string;
  dir: string;
  diagnostics: Diagnostic[];
  /** Absent when the policies do not compile. */
  catalog?: Catalog;
}

export function overviewOf(dir: string, snapshot: Snapshot): Overview {
  const { revision, diagnostics } = snapshot;
  return { revision, dir, diagnostics, catalog: compiles(snapshot) ? catalogOf(snapshot) : undefined };
}

function fileOf(at: Origin): string {
  return at.slice(0, at.lastIndexOf(":"));
}

function catalogOf(snapshot: Compiling): Catalog {
  const { bundle, tests, folder } = snapshot;
  const { rbacPolicies, grants } = formsOf(snapshot);
  const paths = folder.sources.map(({ path }) => path);
  const choices = (...lists: { file: string }[][]): string[] => [
    ...new Set([lists.flatMap((list) => list.at(-1)?.file ?? [])[0] ?? NEW_FILES.policies, ...paths]),
  ];
  const described = ({ effect, resource }: Rule): string => (effect === "deny" ? `deny ${resource}` : resource);
  return {
    accounts: Object.keys(bundle.accounts),
    providers: bundle.providers.map(({ name }) => name),
    users: Object.keys(bundle.users),
    actions: Object.entries(ACTIONS).map(([name, { summary }]) => ({ name, summary })),
    policies: Object.entries(bundle.policies).map(([id, { rules }]) => ({
      id,
      resources: [...new Set(rules.map(described))],
    })),
    rbacPolicies,
    grants,
    identities: tests.map(identityOf),
    known: knownNames(bundle, tests),
    files: {
      rbac_policies: choices(rbacPolicies, grants),
      grants: choices(grants, rbacPolicies),
      tests: folder.tests.length > 0 ? folder.tests.map(({ path }) => path) : [NEW_FILES.tests],
    },
  };
}

/** From the files, as the bundle has dropped descriptions and spellings. */
function formsOf({ bundle, folder }: Compiling): Pick<Catalog, "rbacPolicies" | "grants"> {
  const grantOrigins = new Map(bundle.grants.map(({ name, at }) => [name, at]));
  const holders = new Set([...Object.values(bundle.rbacPolicies), ...bundle.grants].map(({ at }) => fileOf(at)));
  const forms: Pick<Catalog, "rbacPolicies" | "grants"> = { rbacPolicies: [], grants: [] };
  for (const source of folder.sources.filter(({ path }) => holders.has(path))) {
    const read = entriesOf(source);
    const file = source.path;
    for (const { list, value } of "entries" in read ? read.entries : []) {
      const policy = list === "rbac_policies" && readRbacForm(value);
      if (policy)
        forms.rbacPolicies.push({ file, at: own(bundle.rbacPolicies, policy.name)?.at ?? file, form: policy });
      const grant = list === "grants" && readGrantForm(value);
      if (grant) forms.grants.push({ file, at: grantOrigins.get(grant.name) ?? file, form: grant });
    }
  }
  return forms;
}

function identityOf({ name, scenario, expect }: PolicyTest): TestIdentity {
  const { claims, user, provider, directory, connection, time } = scenario;
  const login: LoginForm = {
    claims: claims && JSON.stringify(claims, null, 2),
    user,
    provider,
    directory: directory && { status: "active", roles: [], client_roles: {}, groups: [], ...directory },
    connection: connection && { client: {}, nats: {}, ...connection },
    time: time === undefined ? undefined : new Date(time).toISOString(),
  };
  const questions = expect.access.map(({ action, resource, query }) => ({
    action,
    resource,
    domain: query.target.domain,
  }));
  return { name, login, questions };
}

function knownNames(bundle: Bundle, tests: PolicyTest[]): KnownNames {
  const roles: { name: string; client?: string }[] = [];
  const groups: string[] = [];
  const note = (held: Memberships): void => {
    for (const name of held.roles) roles.push({ name });
    for (const [client, names] of Object.entries(held.clientRoles))
      for (const name of names) roles.push({ name, client });
    groups.push(...held.groups);
  };
  const tested = [...bundle.bindings.flatMap(({ match }) => match), ...bundle.providers.flatMap((p) => p.require)];
  for (const test of [...Object.values(bundle.rbacPolicies), ...tested]) {
    if (test.kind === "claim")
      for (const each of bundle.providers) note(readMemberships(each, { [test.claim]: [test.value] }));
    else if (test.kind !== "permission") {
      const named = test.kind === "expr" ? compileExpression(test.source).facts : test;
      roles.push(...named.roles);
      groups.push(...named.groups.map((group) => (typeof group === "string" ? group : group.path)));
    }
  }
  for (const { scenario } of tests) {
    const login = toLogin(bundle, scenario, 0);
    if ("error" in login || login.identity.kind !== "token") continue;
    const { provider, claims, directory } = login.identity;
    for (const each of bundle.providers) if (each.name === provider) note(readMemberships(each, claims));
    if (directory?.status === "active") note(directory);
  }
  const sorted = (names: string[]): string[] => [...new Set(names)].sort();
  const ofClients = roles.flatMap(({ client, name }) => (client === undefined ? [] : [{ client, name }]));
  return {
    roles: sorted(roles.filter(({ client }) => client === undefined).map(({ name }) => name)),
    clientRoles: [...new Map(ofClients.map((role) => [JSON.stringify(role), role])).values()],
    groups: sorted(groups.map((path) => `/${groupPath(path)}`)),
  };
}
