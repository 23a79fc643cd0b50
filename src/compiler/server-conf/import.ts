import type { Bundle } from "../../policy/bundle.ts";
import { decide } from "../../policy/decide.ts";
import { compile } from "../compile.ts";
import type { Diagnostic, Place } from "../diagnostic.ts";
import { fileUnder } from "../filing.ts";
import { readListeners } from "./listeners.ts";
import { readServerAuth, rightsOf } from "./logins.ts";
import type { Note } from "./notes.ts";
import { type ConfHost, parseServerConf, type ServerConf } from "./parse.ts";
import { LOOKS_HASHED, type Plan, type PlannedUser, planImport } from "./plan.ts";
import { itemKey, type PolicyContent, type PolicyFile, policyFiles } from "./policy-files.ts";
import { relayAccount } from "./relay-account.ts";
import type { Rights } from "./rights.ts";
import { ConfError } from "./syntax.ts";

export interface ImportHost extends ConfHost {
  /** Makes the bcrypt hash of a plain password. Called only once the config has proved importable. */
  hashPassword: (password: string) => string;
}

export interface Imported {
  /** None when no user can move, since policies without one do not compile. */
  files: PolicyFile[];
  /** In the order of their places. */
  notes: Note[];
  users: number;
  /** The codes of what `check` would warn of. The files accept them, so that only later findings fail a strict check. */
  accepted: string[];
  server: ServerChanges;
}

/** What the server's config needs for the callout. */
export interface ServerChanges {
  calloutAccount: string;
  isSystemAccount: boolean;
  /** Users that must bypass the callout. */
  staying: string[];
  maxControlLine?: number;
  /** The top-level blocks that the config has already. */
  blocks: { key: string; at: Place }[];
}

/** Stands for each hash in the trial run, which finds faults before the slow hashing starts. */
const TRIAL_HASH = `$2a$11$${".".repeat(53)}`;

/** A nats-server config's users as policy files that are known to compile, or the first fault. */
export function importServerConf(path: string, host: ImportHost): Imported | { error: ConfError } {
  const conf = parseServerConf(path, host);
  if ("error" in conf) return conf;
  try {
    return convert(path, conf, host);
  } catch (error) {
    if (error instanceof ConfError) return { error };
    throw error;
  }
}

function convert(source: string, { root, environment }: ServerConf, host: ImportHost): Imported {
  const notes: Note[] = [...environment].map(([name, at]) => ({ at, code: "environment", about: `$${name}` }));
  const auth = readServerAuth(root, notes);
  const listeners = readListeners(root, notes);
  if (auth.logins.length === 0 && auth.accounts.length === 0 && !auth.hasSharedToken) {
    throw new ConfError(root.at, "this config has no users and no accounts, so there is nothing to import");
  }
  const plan = planImport(auth, listeners, notes);
  const calloutAccount = relayAccount(auth, plan);
  const server: ServerChanges = {
    calloutAccount,
    isSystemAccount: calloutAccount === auth.systemAccount,
    staying: plan.staying,
    maxControlLine: listeners.maxControlLine,
    blocks: Object.entries(auth.blocks).map(([key, { at }]) => ({ key, at })),
  };
  if (plan.users.length === 0) return { files: [], notes: inOrder(notes), users: 0, accepted: [], server };

  const accepted = new Map<string, string[]>();
  const filesWith = (hash: ImportHost["hashPassword"]): PolicyFile[] => {
    const hashOf: PolicyContent["hashOf"] = (user) => existingHash(user) ?? hash(user.login.password);
    return policyFiles({ source, auth, plan, calloutAccount, hashOf, accepted });
  };
  const trialFiles = filesWith(() => TRIAL_HASH);
  const trial = compiled(trialFiles, root.at);
  const differences = differencesBehindCallout(trial.bundle, plan);
  for (const warning of trial.warnings)
    fileUnder(accepted, itemKey(warning.file, itemAt(trialFiles, warning)), warning.code);
  const files = filesWith(host.hashPassword);
  if (files.some(({ text }, index) => text !== trialFiles[index]?.text)) compiled(files, root.at);
  const codes = [...new Set(trial.warnings.map(({ code }) => code))].sort();
  return { files, notes: inOrder([...notes, ...differences]), users: plan.users.length, accepted: codes, server };
}

/** The server computes `$2x$` as it does `$2a$`. */
function existingHash({ login: { password } }: PlannedUser): string | undefined {
  return LOOKS_HASHED.test(password) ? password.replace("$2x$", () => "$2a$") : undefined;
}

function compiled(files: PolicyFile[], start: Place): { bundle: Bundle; warnings: Diagnostic[] } {
  const { bundle, diagnostics } = compile(files);
  if (bundle) return { bundle, warnings: diagnostics };
  const fault = diagnostics.find(({ severity }) => severity === "error");
  const origin = fault && files.find(({ path }) => path === fault.file)?.origins[itemAt(files, fault)];
  throw new ConfError(origin?.at ?? start, `the policies cannot hold this: ${fault?.message}`);
}

/** The position, in its file, of the item that holds the place. */
function itemAt(files: PolicyFile[], place: Place): number {
  return files.find(({ path }) => path === place.file)?.origins.findLastIndex(({ line }) => line <= place.line) ?? -1;
}

/** Asks the evaluator what each user will get, so that these notes cannot drift from what it does. */
function differencesBehindCallout(bundle: Bundle, plan: Plan): Note[] {
  const notes: Note[] = [];
  for (const { login } of plan.users) {
    const decision = decide(bundle, { kind: "password", user: login.name }, undefined, 0);
    if (decision.decision !== "allow") {
      const reason = decision.decision === "deny" ? decision.reason : decision.decision;
      throw new ConfError(login.at, `the Worker would refuse this user: ${reason}`);
    }
    const rights = rightsOf(login);
    if (!rights) continue;
    const written = new Set(rights.subscribe.deny);
    const guards = decision.permissions.sub.deny.filter((entry) => !written.has(entry) && !entry.includes(" "));
    if (guards.length > 0)
      notes.push({ at: rights.at, code: "wildcard_depth", about: `no delivery on ${guards.join(", ")}` });
  }
  const at = plan.users[0]?.login.at;
  if (at) notes.push({ at, code: "private_inbox" }, { at, code: "session_length" });
  const exposed = plan.users.map(({ login }) => rightsOf(login)).find((rights) => rights && meetsOldFaults(rights));
  if (exposed) notes.push({ at: exposed.at, code: "older_servers" });
  return notes;
}

/** The faults in `SERVER_CHANGES` touch subscribe denies, and publish entries that end in `*` beside others. */
function meetsOldFaults({ publish, subscribe }: Rights): boolean {
  const hasHiddenStar = (list: string[]): boolean => list.length > 1 && list.some((subject) => subject.endsWith("*"));
  return subscribe.deny.length > 0 || hasHiddenStar(publish.allow) || hasHiddenStar(publish.deny);
}

function inOrder(notes: Note[]): Note[] {
  const distinct = [...new Map(notes.map((note) => [JSON.stringify(note), note])).values()];
  return distinct.sort(({ at: a }, { at: b }) => a.file.localeCompare(b.file, "en") || a.line - b.line);
}
