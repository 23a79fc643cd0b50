import { buffer } from "node:stream/consumers";
import { Command } from "commander";
import { decodeJwt } from "jose";
import { z } from "zod";
import { type Diagnostic, formatDiagnostic, printable } from "../compiler/diagnostic.ts";
import { decodeSource, readSource } from "../compiler/folder.ts";
import { Report } from "../compiler/report.ts";
import { SCENARIO, type Scenario, toLogin } from "../compiler/scenario.ts";
import { validate } from "../compiler/schema/validate.ts";
import type { Source } from "../compiler/source-file.ts";
import { parseDocuments } from "../compiler/yaml/parse.ts";
import type { Claims } from "../policy/decision.ts";
import { explain } from "../policy/explain.ts";
import { explanationJson, explanationText } from "./explanation.ts";
import { Failure } from "./failure.ts";
import { loadBundle, policiesOption } from "./policies.ts";

interface Options {
  policies: string;
  claims?: string;
  token?: string;
  user?: string;
  provider?: string;
  directory?: string;
  connection?: string;
  time?: string;
  json?: boolean;
}

const EXAMPLES = `
Examples:
  echo '{"sub":"dev-1","groups":["/developers"]}' | nats-edge-auth explain --claims -
  nats-edge-auth explain --token token.txt --json`;

export function command(): Command {
  return new Command("explain")
    .description("show the decision for some claims, and why")
    .addOption(policiesOption())
    .option("--claims <file>", "claims as JSON or YAML; - is standard input. They count as verified")
    .option("--token <file>", "a token to take the claims from; - is standard input. It is not verified")
    .option("--user <name>", "a password user instead")
    .option("--provider <name>", "the provider, when the claims' iss does not pick one")
    .option("--directory <file>", "the directory's answer: { status, roles, client_roles, groups }")
    .option("--connection <file>", "the connection: { client: { host, type, kind }, nats: { name, version } }")
    .option("--time <time>", "when the login happens, as 2030-01-31T09:00:00Z")
    .option("--json", "print JSON")
    .addHelpText("after", EXAMPLES)
    .action(run);
}

async function run(options: Options): Promise<void> {
  if ([options.claims, options.token, options.user].filter((given) => given !== undefined).length !== 1) {
    throw new Failure("give one of --claims, --token and --user", 2);
  }
  const time = SCENARIO.time.safeParse(options.time);
  if (!time.success) throw new Failure("--time takes a date and time such as 2030-01-31T09:00:00Z", 2);
  const bundle = await loadBundle(options.policies);
  const scenario: Scenario = {
    claims: options.token === undefined ? await readClaims(options.claims) : await readToken(options.token),
    user: options.user,
    provider: options.provider,
    directory: await readValue(options.directory, SCENARIO.directory),
    connection: await readValue(options.connection, SCENARIO.connection),
    time: time.data,
  };
  const login = toLogin(bundle, scenario, Date.now());
  if ("error" in login) {
    const flag = login.key === "claims" ? " (--provider)" : "";
    throw new Failure(printable([login.error, login.help].filter(Boolean).join("; ") + flag));
  }
  const explanation = explain(bundle, login.identity, login.connection, login.now);
  console.log(options.json ? JSON.stringify(explanationJson(explanation, login)) : explanationText(explanation, login));
}

function fail(diagnostics: Diagnostic[], what: string): never {
  // The line is left out: a token or a secret may have been given in place of the file's proper content.
  for (const diagnostic of diagnostics) console.error(formatDiagnostic({ ...diagnostic, excerpt: undefined }));
  throw new Failure(`cannot use ${what}`);
}

async function readInput(file: string): Promise<Source> {
  if (/^(Bearer )?eyJ[\w-]*\./.test(file)) {
    throw new Failure("give the token in a file, or on standard input with `--token -`", 2);
  }
  const read =
    file === "-" ? decodeSource(await buffer(process.stdin), "standard input") : await readSource(file, file);
  return "severity" in read ? fail([read], read.file) : read;
}

function parseValue<T>(source: Source, schema: z.ZodType<T>): T {
  const report = new Report();
  const [root, ...more] = parseDocuments(source, report) ?? [];
  const checked = root && validate(schema, root, report);
  if (report.errorCount > 0) return fail(report.diagnostics(), source.path);
  if (!checked || more.length > 0) throw new Failure(`${source.path} must hold one JSON or YAML map`);
  return checked.value;
}

async function readValue<T>(file: string | undefined, schema: z.ZodType<T>): Promise<T | undefined> {
  return file === undefined ? undefined : parseValue(await readInput(file), schema);
}

async function readClaims(file: string | undefined): Promise<Claims | undefined> {
  if (file === undefined) return undefined;
  const source = await readInput(file);
  const claims = z.record(z.string(), z.unknown());
  const fromYaml = parseValue(source, claims);
  try {
    // JSON is read as the Worker reads a token, so that a number such as 1.0 or 1e3 is the same number.
    return claims.parse(JSON.parse(source.text));
  } catch {
    return fromYaml;
  }
}

async function readToken(file: string): Promise<Claims> {
  const { text, path } = await readInput(file);
  try {
    return decodeJwt(text.trim().replace(/^Bearer\s+/i, ""));
  } catch {
    throw new Failure(`${path} does not hold a JWT`);
  }
}
