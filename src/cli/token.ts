import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { Command, InvalidArgumentError } from "commander";
import { decodeText } from "../compiler/text.ts";
import { isRecord } from "../policy/claims.ts";
import type { Claims } from "../policy/decision.ts";
import { Failure } from "./failure.ts";
import { causeOf } from "./stack/scope.ts";
import { announcedIssuer, requestToken } from "./stack/token-service.ts";

interface Options {
  claims?: string;
  provider?: string;
  expiresIn: number;
  issuer?: string;
}

export function command(): Command {
  return new Command("token")
    .description("Print a token from the stand-in issuer of a running `dev`")
    .argument("[claims...]", "NAME=TEXT or NAME:=JSON")
    .option("--claims <file>", "start from the claims in this JSON file; - is standard input")
    .option("--provider <name>", "the provider to play, where the policies have several")
    .option("--expires-in <seconds>", "the token's lifetime; negative for an expired one", parseSeconds, 3600)
    .option("--issuer <url>", "the address that `dev` printed, if it runs in another folder")
    .addHelpText(
      "after",
      `
The token gets the provider's issuer and audience, and sub=dev-user, unless you give others.

Examples:
  nats-edge-auth token sub=dev-1 groups:='["/developers"]'
  nats-edge-auth token --claims claims.json --provider corp --expires-in 60`,
    )
    .action(async (pairs: string[], options: Options) => {
      const given = Object.fromEntries(pairs.map(parseClaim));
      const claims = { sub: "dev-user", ...(options.claims && (await readClaims(options.claims))), ...given };
      const issuer = options.issuer ?? announcedIssuer();
      if (issuer === undefined) {
        throw new Failure("no `nats-edge-auth dev` runs in this folder; start one, or pass its address as --issuer");
      }
      const issued = await requestToken(issuer, { provider: options.provider, claims, lifetime: options.expiresIn });
      console.log(issued.token);
      if (issued.inboxPrefix) console.error(`Inbox prefix: ${issued.inboxPrefix}`);
    });
}

function parseClaim(pair: string, index: number): [name: string, value: unknown] {
  const [, name, isJson, value] = /^([^=]*?[^=:])(:?)=(.*)$/s.exec(pair) ?? [];
  if (name === undefined || value === undefined) {
    throw new Failure(`claim ${index + 1} is neither NAME=TEXT nor NAME:=JSON`, 2);
  }
  try {
    return [name, isJson ? JSON.parse(value) : value];
  } catch {
    throw new Failure(`the value of ${name} is not JSON; quote it for the shell, as in groups:='["/admins"]'`, 2);
  }
}

async function readClaims(path: string): Promise<Claims> {
  const bytes = await (path === "-" ? buffer(process.stdin) : readFile(path)).catch((error: unknown) => {
    throw new Failure(`cannot read ${path}: ${causeOf(error)}`);
  });
  const decoded = decodeText(bytes);
  if ("error" in decoded) throw new Failure(`${path}:${decoded.line}:${decoded.column}: ${decoded.error}`);
  let claims: unknown;
  try {
    claims = JSON.parse(decoded.text);
  } catch {
    // The parser's message quotes the input, which may be a real token.
    throw new Failure(`${path} is not JSON`);
  }
  if (!isRecord(claims)) throw new Failure(`${path} must hold one JSON object of claims`);
  return claims;
}

function parseSeconds(text: string): number {
  if (!/^-?\d{1,10}$/.test(text)) throw new InvalidArgumentError("Write a whole number of seconds.");
  return Number(text);
}
