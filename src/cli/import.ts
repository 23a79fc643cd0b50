import { lstatSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { getSystemErrorMap } from "node:util";
import { hashSync } from "bcryptjs";
import { Command } from "commander";
import { formatPlace, printable } from "../compiler/diagnostic.ts";
import { type Imported, importServerConf, type ServerChanges } from "../compiler/server-conf/import.ts";
import { formatNote } from "../compiler/server-conf/notes.ts";
import { MAX_CONF_SIZE } from "../compiler/server-conf/parse.ts";
import { POLICY_FILE_NAMES } from "../compiler/server-conf/policy-files.ts";
import { STATUS_SUBJECT } from "../relay/nats-link.ts";
import { CALLOUT_SUBJECT } from "../relay/request.ts";
import { RELAY_USER } from "./deployment/deployment.ts";
import { block, MAX_CONTROL_LINE, quote, quoteKey } from "./deployment/server-config.ts";
import { Failure } from "./failure.ts";
import { writeAll } from "./init/write.ts";
import { costOption } from "./passwd.ts";
import { plural } from "./policies.ts";

const PROGRESS_EVERY = 50;

const EXAMPLES = `
Examples:
  $ nats-edge-auth import /etc/nats/nats-server.conf --out policies
  $ ADMIN_PASSWORD=... nats-edge-auth import nats-server.conf --out policies/imported
        set the environment variables that the config reads, as the server has them`;

interface Options {
  out: string;
  cost: number;
}

export function command(): Command {
  return new Command("import")
    .description("write a nats-server.conf's users and permissions as policy files")
    .argument("<file>", "the server's config")
    .requiredOption("--out <dir>", "the folder to write to; no file is overwritten")
    .addOption(costOption())
    .addHelpText("after", EXAMPLES)
    .action(run);
}

function run(file: string, { out, cost }: Options): void {
  refuseExisting(out);
  let hashed = 0;
  const hashPassword = (password: string): string => {
    if (++hashed % PROGRESS_EVERY === 0) console.error(`hashing password ${hashed}`);
    return hashSync(password, cost);
  };
  const imported = importServerConf(file, { readFile, env: process.env, hashPassword });
  if ("error" in imported) {
    throw new Failure(printable(`${formatPlace(imported.error.at)}: ${imported.error.message}. Nothing was written.`));
  }
  const instructions = serverInstructions(imported.server, file);
  const files = imported.files.map(({ path, text }) => ({ path, content: text }));
  if (imported.users > 0) writeAll(out, files);
  for (const note of imported.notes) console.error(formatNote(note));
  if (imported.users > 0) console.log(summary(imported, out));
  console.log(instructions);
  if (imported.users === 0) throw new Failure(`no user of ${file} can move to the policies. Nothing was written.`);
}

function readFile(path: string): Uint8Array {
  try {
    const stats = statSync(path);
    // An include of a device or a pipe might never end.
    if (!stats.isFile()) throw new Error("it is not a file");
    if (stats.size > MAX_CONF_SIZE) throw new Error("it is larger than 32 MiB");
    return readFileSync(path);
  } catch (error) {
    throw new Error(causeOf(error));
  }
}

function refuseExisting(dir: string): void {
  const taken = POLICY_FILE_NAMES.map((name) => join(dir, name)).find((path) => {
    try {
      return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
    } catch (error) {
      throw new Failure(`cannot write to ${dir}: ${causeOf(error)}`);
    }
  });
  if (taken)
    throw new Failure(
      `${taken} exists, and import overwrites nothing; give --out a new folder, such as ${join(dir, "imported")}`,
    );
}

function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const known = "errno" in error && typeof error.errno === "number" ? getSystemErrorMap().get(error.errno) : undefined;
  return known?.[1] ?? error.message;
}

function summary({ files, users, accepted }: Imported, out: string): string {
  const paths = files.map(({ path }) => join(out, path)).join(", ");
  const findings = `The config gave rights that "nats-edge-auth check" warns of: ${accepted.join(", ")}.\nThe files accept these warnings. Remove an item's accept_warnings to read its own.\n`;
  return `Imported ${plural(users, "user")} into ${paths}.\n${accepted.length > 0 ? findings : ""}`;
}

function serverInstructions(server: ServerChanges, file: string): string {
  const places = server.blocks.map(({ key, at }) => `${key} at ${at.file}:${at.line}`).join(", ");
  return [
    `Once the Worker has its policies, merge the following into ${file} and restart the server.`,
    `A repeated key replaces the earlier one, so add to the blocks and lists that exist: ${places}.`,
    'For each $NAME, put the quoted value from the nats-server.conf that "nats-edge-auth init" writes.',
    "",
    ...serverAdditions(server),
  ].join("\n");
}

/** The keys stand as variables, so that a server whose config still lacks one refuses to start. */
function serverAdditions({ calloutAccount, isSystemAccount, staying, maxControlLine = 0 }: ServerChanges): string[] {
  const login = `user: ${quote(RELAY_USER)}, password: $RELAY_PASSWORD_HASH`;
  // Written out, they also keep the account's default_permissions from applying to the relay.
  const permissions = `{ subscribe: [${quote(CALLOUT_SUBJECT)}, ${quote(STATUS_SUBJECT)}], allow_responses: true }`;
  const relayUser = [
    ...(isSystemAccount
      ? ["# The relay is in the system account: a new account would turn JetStream off for $G."]
      : []),
    ...block(
      "accounts",
      block(quoteKey(calloutAccount), ["users: [", `  { ${login},`, `    permissions: ${permissions} }`, "]"]),
    ),
  ];
  return [
    ...(staying.includes(RELAY_USER) ? [] : relayUser),
    ...block(
      "authorization",
      block("auth_callout", [
        "issuer: $CALLOUT_ISSUER",
        "xkey: $CALLOUT_XKEY",
        `account: ${quote(calloutAccount)}`,
        `auth_users: [${[...new Set([RELAY_USER, ...staying])].map(quote).join(", ")}]`,
      ]),
    ),
    ...(maxControlLine < MAX_CONTROL_LINE ? [`max_control_line: ${MAX_CONTROL_LINE}`] : []),
  ];
}
