import { dirname, relative } from "node:path";
import { Document, isScalar, visit } from "yaml";
import type { Place } from "../diagnostic.ts";
import { DEFAULT_SYSTEM_ACCOUNT, GLOBAL_ACCOUNT, type ServerAuth } from "./logins.ts";
import type { Plan, PlannedRole, PlannedUser } from "./plan.ts";
import { DEFAULT_CALLOUT_ACCOUNT } from "./relay-account.ts";
import { type Direction, faultySubject, type Rights } from "./rights.ts";

export interface PolicyFile {
  path: string;
  text: string;
  /** Each item's first line, and the place in the server's config that it came from. */
  origins: { line: number; at?: Place }[];
}

export interface PolicyContent {
  /** The server's config. Comments name places relative to its folder. */
  source: string;
  auth: ServerAuth;
  plan: Plan;
  calloutAccount: string;
  hashOf: (user: PlannedUser) => string;
  /** The codes for `accept_warnings`, by `itemKey`. */
  accepted: ReadonlyMap<string, string[]>;
}

interface Item {
  at?: Place;
  data: object;
}

/** The names that the policies treat as system accounts unless `nats.system_account` is set. */
const USUAL_SYSTEM_ACCOUNTS = ["SYS", DEFAULT_SYSTEM_ACCOUNT];

export const POLICY_FILE_NAMES = ["accounts.yaml", "roles.yaml", "users.yaml"];

/** Characters of a list that stays on one line. */
const SHORT_LIST = 70;

export function policyFiles(content: PolicyContent): PolicyFile[] {
  const { plan, hashOf } = content;
  const roles = plan.roles.map((role) => ({ at: role.at, data: roleData(role) }));
  const users = plan.users.map((user) => ({ at: user.login.at, data: userData(user, hashOf(user)) }));
  const settings = natsSettings(content);
  return [
    listFile("accounts", accountItems(content), content, settings && `${toYaml({ nats: settings })}\n`),
    ...(roles.length > 0 ? [listFile("roles", roles, content)] : []),
    listFile("users", users, content),
  ];
}

function natsSettings({ auth, calloutAccount }: PolicyContent): object | undefined {
  const { accounts, systemAccount } = auth;
  const usualSystem =
    USUAL_SYSTEM_ACCOUNTS.includes(systemAccount) &&
    accounts.every(({ name }) => name === systemAccount || !USUAL_SYSTEM_ACCOUNTS.includes(name));
  if (usualSystem && calloutAccount === DEFAULT_CALLOUT_ACCOUNT) return undefined;
  return {
    ...(calloutAccount !== DEFAULT_CALLOUT_ACCOUNT && { callout_account: literalSetting(calloutAccount) }),
    ...(!usualSystem && { system_account: literalSetting(systemAccount) }),
  };
}

function accountItems({ auth, plan, calloutAccount }: PolicyContent): Item[] {
  const used = new Set(plan.users.map(({ login }) => login.account.name));
  const special = new Set([auth.systemAccount, calloutAccount]);
  const others = auth.accounts.filter(({ name }) => used.has(name) || !special.has(name));
  const global = plan.users.find(({ login }) => login.account.name === GLOBAL_ACCOUNT)?.login.account;
  return [...(global ? [global] : []), ...others].map(({ name, at, defaults }) => ({
    at,
    data: {
      name: literalSetting(name),
      ...(special.has(name) && { privileged: true }),
      // Users whose defaults the policies cannot hold have stayed with the server.
      ...(defaults && faultySubject(defaults) === undefined && { default_permissions: permissionsData(defaults) }),
    },
  }));
}

function roleData({ name, rights, connectionTypes }: PlannedRole): object {
  return {
    name,
    ...(rights && { permissions: permissionsData(rights) }),
    ...(connectionTypes && { limits: { connection_types: connectionTypes } }),
  };
}

function userData({ login, roles, rights }: PlannedUser, hash: string): object {
  return {
    user: login.name,
    password_hash: hash,
    account: login.account.name,
    ...(roles.length > 0 && { roles }),
    ...(rights && { permissions: permissionsData(rights) }),
  };
}

function permissionsData({ publish, subscribe, responses }: Rights): object {
  return {
    // Without an allow, publishing is closed. Denies add nothing to that: none of them stops a reply.
    ...(publish.allow.length > 0 && { publish: directionData(publish) }),
    subscribe: directionData(subscribe),
    ...(responses && { allow_responses: responses }),
  };
}

function directionData({ allow, deny }: Direction): object {
  return deny.length === 0
    ? allow.map(literalSubject)
    : { allow: allow.map(literalSubject), deny: deny.map(literalSubject) };
}

/** In a subject, `{{` would start a variable. */
function literalSubject(subject: string): string {
  return subject.replaceAll("{{", '{{ "{{" }}');
}

/** In `accounts` and `nats`, `${` would read the environment. */
function literalSetting(text: string): string {
  return text.replaceAll("${", () => "$${");
}

export function itemKey(path: string, index: number): string {
  return `${path} ${index}`;
}

function listFile(key: string, items: Item[], { source, accepted }: PolicyContent, head = ""): PolicyFile {
  const path = `${key}.yaml`;
  const lines = `${head}${key}:`.split("\n");
  const origins: PolicyFile["origins"] = [];
  for (const [index, { at, data }] of items.entries()) {
    if (index > 0) lines.push("");
    origins.push({ line: lines.length + 1, at });
    if (at) {
      lines.push(`  # ${relative(dirname(source), at.file).replace(/[\p{C}\u2028\u2029]/gu, "?")}:${at.line}`);
    }
    const codes = accepted.get(itemKey(path, index));
    const item = codes ? { ...data, accept_warnings: [...new Set(codes)].sort() } : data;
    for (const line of toYaml([item]).trimEnd().split("\n")) lines.push(`  ${line}`);
  }
  return { path, text: `${lines.join("\n")}\n`, origins };
}

/** All text goes in double quotes, where no YAML version reads a name as anything else. */
function toYaml(data: object): string {
  const document = new Document(data, { aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list): void {
      list.flow = list.items.every(isScalar) && list.items.join('", "').length <= SHORT_LIST;
    },
  });
  return document.toString({
    defaultStringType: "QUOTE_DOUBLE",
    defaultKeyType: "PLAIN",
    doubleQuotedAsJSON: true,
    flowCollectionPadding: false,
    lineWidth: 0,
  });
}
