import { existsSync } from "node:fs";
import { join } from "node:path";
import { Argument, Command } from "commander";
import { createAccount, createCurve } from "nkeys.js";
import { writeAtomically } from "../compiler/atomic-write.ts";
import { keysOf } from "../compiler/schema/values.ts";
import { keyOf, randomSecret } from "./deployment/deployment.ts";
import { assignment, type EnvFile, readEnvFile, withValue } from "./deployment/env-file.ts";
import { Failure } from "./failure.ts";
import { causeOf } from "./stack/scope.ts";

interface Rotation {
  variable: string;
  /** The Worker takes only one value. Otherwise the old one follows the new, after a comma. */
  single?: true;
  inRelay?: true;
  create(): { seed: string; publicKey?: string };
  steps: string[];
}

const DEPLOY = "Deploy the Worker with the secrets file, or restart `serve`.";
const FINISH = "Run this again with --finish.";

const ROTATIONS = {
  "relay-token": {
    variable: "RELAY_TOKEN",
    inRelay: true,
    create: () => ({ seed: randomSecret() }),
    steps: [DEPLOY, "Give each relay the new RELAY_TOKEN, and restart them one at a time.", FINISH],
  },
  xkey: {
    variable: "XKEY_SEED",
    create: () => keyOf(createCurve()),
    steps: [DEPLOY, "Set the public key as the callout's xkey, and restart the servers one at a time.", FINISH],
  },
  issuer: {
    variable: "ISSUER_SEED",
    single: true,
    create: () => keyOf(createAccount()),
    steps: [
      "Set the public key as the callout's issuer; in operator mode, add it to the callout account as a signing key.",
      `${DEPLOY} In config mode, restart the servers at once: logins are refused until then.`,
    ],
  },
} satisfies Record<string, Rotation>;

type Secret = keyof typeof ROTATIONS;

const EXAMPLES = `
It changes only the secrets files, and prints what to do next.

Examples:
  nats-edge-auth rotate xkey
  nats-edge-auth rotate xkey --finish`;

export function command(): Command {
  return new Command("rotate")
    .description("put a new token or key in a project's secrets, beside the old one")
    .addArgument(new Argument("<secret>", "what to replace").choices(keysOf(ROTATIONS)))
    .option("--finish", "retire the old one")
    .option("--secrets <dir>", "the folder with worker.env and relay.env", "secrets")
    .addHelpText("after", EXAMPLES)
    .action(rotate);
}

async function rotate(secret: Secret, { finish, secrets }: { finish?: true; secrets: string }): Promise<void> {
  const { variable, single, inRelay, create, steps }: Rotation = ROTATIONS[secret];
  const worker = readEnvFile(join(secrets, "worker.env"));
  const [current, ...older] = (worker.values[variable] ?? "").split(",").flatMap((value) => value.trim() || []);
  if (current === undefined) throw new Failure(`${worker.path} has no ${variable}`);
  if (finish && older.length === 0) throw new Failure(`${worker.path} has no old ${variable} to retire`);
  if (!finish && older.length > 0) {
    throw new Failure(`${worker.path} has a new and an old ${variable} already; end that rotation with --finish`);
  }

  const fresh = finish ? undefined : create();
  const value = [...(fresh ? [fresh.seed] : []), ...(fresh && single ? [] : [current])].join(",");
  const retired = fresh && single ? current : older.join(",");
  const comment = retired ? `# Retired: ${assignment(variable, retired)}` : undefined;
  const files = [worker, ...(inRelay ? relayFile(secrets, variable) : [])];
  await writeEach(files.map((file) => [file, withValue(file, variable, value, file === worker ? comment : undefined)]));

  const paths = files.map(({ path }) => path).join(" and ");
  if (!fresh) return console.log(`Retired the old ${variable} in ${paths}.\n${DEPLOY}`);
  console.log(`Put a new ${variable} in ${paths}, and kept the old one${single ? " as a comment" : ""}.`);
  if (fresh.publicKey) console.log(`Its public key is ${fresh.publicKey}`);
  for (const [i, step] of steps.entries()) console.log(`${i + 1}. ${step}`);
}

/** Nothing if the relay's settings are kept elsewhere, or name a file for the token. */
function relayFile(secrets: string, variable: string): EnvFile[] {
  const path = join(secrets, "relay.env");
  const file = existsSync(path) ? readEnvFile(path) : undefined;
  return file?.values[variable] ? [file] : [];
}

async function writeEach(texts: [EnvFile, string][]): Promise<void> {
  for (const [done, [{ path, realPath }, text]] of texts.entries()) {
    try {
      await writeAtomically(realPath, text);
    } catch (error) {
      await Promise.allSettled(texts.slice(0, done).map(([file]) => writeAtomically(file.realPath, file.text)));
      throw new Failure(`cannot write ${path}: ${causeOf(error)}`);
    }
  }
}
