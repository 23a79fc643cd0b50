import { compile } from "../../compiler/compile.ts";
import { printable } from "../../compiler/diagnostic.ts";
import { PRESETS, type Preset } from "../../compiler/presets.ts";
import { userIdRuleOf } from "../../policy/user-id.ts";
import type { Deployment } from "../deployment/deployment.ts";
import { GLOBAL_ACCOUNT } from "../deployment/server-config.ts";
import { Failure } from "../failure.ts";
import type { InitOptions, Requirement } from "./options.ts";
import { lines, type ProjectFile } from "./write.ts";

/** Nobody can get a token from it: example.com is reserved. */
const SAMPLE_ISSUER = "https://id.example.com";

const SCHEMA = "# yaml-language-server: $schema=../node_modules/nats-edge-auth/docs/policy.schema.json";

/** What the first bindings test, where the provider's tokens have no `groups` by default. `%` is the account. */
const MEMBERSHIP: Partial<Record<keyof typeof PRESETS, Requirement>> = {
  keycloak: { claim: "realm_access.roles", value: "nats-%" },
  auth0: { claim: "permissions", value: "nats-%" },
  entra: { claim: "roles", value: "nats-%" },
  cognito: { claim: "cognito:groups", value: "nats-%" },
  google: { claim: "email", value: "nats-%@example.com" },
  zitadel: { claim: "urn:zitadel:iam:org:project:roles", value: "nats-%" },
  "github-actions": { claim: "environment", value: "nats-%" },
  kubernetes: { claim: "kubernetes.io.namespace", value: "nats-%" },
  "cloudflare-access": { claim: "email", value: "nats-%@example.com" },
};

const ACCESS = `${SCHEMA}
# What each role may do. Anything else is forbidden, answering requests too: give a service a role of its own,
# with allow_responses.

roles:
  - name: member
    permissions:
      publish: ["shared.>", "user.{{ user.id }}.>"]
      subscribe: ["shared.>", "user.{{ user.id }}.>"]
`;

interface Binding extends Requirement {
  account: string;
}

/** `import` writes accounts.yaml, roles.yaml and users.yaml. Only the first is among these, and its own replaces it. */
export function policyFiles(deployment: Deployment, options: InitOptions): ProjectFile[] {
  const bindings = deployment.accounts.map(({ name }) => bindingFor(name, options));
  const sources = [
    { path: "policies/accounts.yaml", text: accounts(deployment) },
    { path: "policies/identity.yaml", text: identity(bindings, options) },
    { path: "policies/access.yaml", text: ACCESS },
  ];
  const fault = compile(sources).diagnostics.find(({ severity }) => severity === "error");
  if (fault)
    throw new Failure(printable(`${explainFault(fault.code, options) ?? fault.message}. Nothing was written.`), 2);
  return [
    ...sources.map(({ path, text }) => ({ path, content: text })),
    { path: "policies/policies.test.yaml", content: tests(bindings, options) },
  ];
}

export function hasSampleIssuer(options: InitOptions): boolean {
  return options.issuer === undefined && presetOf(options)?.issuers === undefined;
}

function presetOf({ preset }: InitOptions): Preset | undefined {
  return preset && PRESETS[preset];
}

function explainFault(code: string, options: InitOptions): string | undefined {
  if (code !== "open_provider") return undefined;
  const all: Preset[] = Object.values(PRESETS);
  const open = all.find(({ issuers }) => issuers?.includes(options.issuer ?? "")) ?? presetOf(options);
  return `anyone can get a token from this provider; add --require CLAIM=VALUE for one of ${open?.narrowedBy?.join(", ")}`;
}

function bindingFor(account: string, options: InitOptions): Binding {
  const { claim, value } = (options.preset && MEMBERSHIP[options.preset]) ?? { claim: "groups", value: "nats-%" };
  if (options.require?.some((required) => required.claim === claim)) {
    throw new Failure(
      `the first bindings test ${claim}, so --require cannot; edit policies/identity.yaml afterwards`,
      2,
    );
  }
  return { account, claim, value: value.replace("%", label(account)) };
}

function label(account: string): string {
  return account === GLOBAL_ACCOUNT ? "global" : account.toLowerCase();
}

function accounts({ mode, callout, accounts }: Deployment): string {
  const operator = mode === "operator";
  return lines(
    SCHEMA,
    "# The accounts that users can land in. The server must have each of them too.",
    "",
    ...(operator ? ["nats:", "  mode: operator", `  callout_account_key: ${callout.identity.publicKey}`, ""] : []),
    "accounts:",
    ...accounts.flatMap(({ name, identity }) => [
      `  - name: ${scalar(name)}`,
      ...(operator ? [`    public_key: ${identity.publicKey}`] : []),
    ]),
  );
}

function identity(bindings: Binding[], options: InitOptions): string {
  const { preset, issuer, audience = ["nats"], require } = options;
  return lines(
    SCHEMA,
    "# Who may log in, and which account and roles they get.",
    "",
    "providers:",
    "  - name: sso",
    ...(preset ? [`    preset: ${preset}`] : []),
    ...(hasSampleIssuer(options) ? [`    issuer: ${SAMPLE_ISSUER} # Replace with the iss of your tokens.`] : []),
    ...(issuer === undefined ? [] : [`    issuer: ${setting(issuer)}`]),
    `    audience: [${audience.map(setting).join(", ")}]`,
    ...(require ? ["    require:"] : []),
    ...(require ?? []).map(({ claim, value }) => `      - { claim: ${setting(claim)}, value: ${setting(value)} }`),
    "",
    "# The first binding whose criteria all hold wins. A token that matches none is refused.",
    "role_binding_matching_strategy: strict",
    "role_binding:",
    ...bindings.flatMap(({ account, claim, value }) => [
      `  - name: ${scalar(`${label(account)}-members`)}`,
      `    user_account: ${scalar(account)}`,
      "    match:",
      `      - { claim: ${scalar(claim)}, value: ${scalar(value)} }`,
      "    roles: [member]",
    ]),
  );
}

function tests(bindings: Binding[], options: InitOptions): string {
  const idClaim = userIdRuleOf(options.preset).claims[0] ?? "sub";
  const required = options.require ?? [];
  const base = required.some(({ claim }) => claim === idClaim)
    ? required
    : [{ claim: idClaim, value: "user-1" }, ...required];
  const claims = (entries: Requirement[]): string =>
    `    claims: { ${entries.map(({ claim, value }) => `${scalar(claim)}: ${scalar(value)}`).join(", ")} }`;
  return lines(
    "# Run with `npm test`. Each test tries what a rule allows, and the nearest thing that it must not.",
    "",
    "tests:",
    ...bindings.flatMap((binding) => [
      `  - name: a member of ${binding.account} has the shared subjects, and nobody else's`,
      claims([...base, binding]),
      "    expect:",
      `      account: ${scalar(binding.account)}`,
      "      allow:",
      '        - { action: nats.pub, resource: "nats:shared.>" }',
      '        - { action: nats.sub, resource: "nats:shared.>" }',
      ...(base === required ? [] : ['        - { action: nats.sub, resource: "nats:user.user-1.>" }']),
      "      deny:",
      '        - { action: nats.pub, resource: "nats:user.user-2.>" }',
      '        - { action: nats.sub, resource: "nats:user.user-2.>" }',
      "",
    ]),
    "  - name: anyone else is refused",
    claims(base),
    "    expect:",
    "      refused: no_binding",
  );
}

/** Bare only where no YAML version reads it as anything but this text. */
function scalar(text: string): string {
  return /^(?!(true|false|null|yes|no|on|off|y|n)$)[a-z][\w.-]*$/i.test(text) ? text : JSON.stringify(text);
}

/** In a provider, `${` would read the environment. */
function setting(text: string): string {
  return scalar(text.replaceAll("${", () => "$${"));
}
