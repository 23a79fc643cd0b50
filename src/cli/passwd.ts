import { randomBytes } from "node:crypto";
import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import { hash } from "bcryptjs";
import { Command, InvalidArgumentError, Option } from "commander";
import { decodeText } from "../compiler/text.ts";
import { MAX_PASSWORD_BYTES } from "../identity/bcrypt.ts";
import { Failure } from "./failure.ts";

/** As `nats server passwd`. */
const DEFAULT_COST = 11;
const MIN_COST = 4;
/** Each step doubles the time, and a check at 14 takes most of nats-server's two seconds. */
const MAX_COST = 14;

/** About 128 bits if it is random. */
const ADVISED_LENGTH = 22;

/** Room for the longest password in UTF-16, with a BOM and a line ending. */
const MAX_INPUT_BYTES = 1024;

const EXAMPLES = `
Examples:
  $ nats-edge-auth passwd                  ask for the password, twice
  $ nats-edge-auth passwd < password.txt   read it from standard input
  $ nats-edge-auth passwd --generate       make up a password as well`;

interface Options {
  cost: number;
  generate?: true;
}

export function command(): Command {
  return new Command("passwd")
    .description("make the bcrypt hash for a user's password_hash")
    .addOption(costOption())
    .option("--generate", "make a random password, and print it on the line before the hash")
    .addHelpText("after", EXAMPLES)
    .action(async ({ cost, generate }: Options): Promise<void> => {
      const password = generate ? randomBytes(24).toString("base64url") : await readPassword();
      checkPassword(password);
      if (generate) console.log(password);
      console.log(await hash(password, cost));
    });
}

export function costOption(): Option {
  return new Option("--cost <number>", `bcrypt's cost, ${MIN_COST} to ${MAX_COST}`)
    .argParser(parseCost)
    .default(DEFAULT_COST);
}

function parseCost(text: string): number {
  const cost = Number(text);
  if (Number.isInteger(cost) && cost >= MIN_COST && cost <= MAX_COST) return cost;
  throw new InvalidArgumentError(`Give a whole number from ${MIN_COST} to ${MAX_COST}.`);
}

function checkPassword(password: string): void {
  if (password === "") throw new Failure("the password is empty");
  if (/[\r\n]/.test(password)) throw new Failure("the password must be one line");
  if (Buffer.byteLength(password) > MAX_PASSWORD_BYTES) throw tooLong();
  if (password.length < ADVISED_LENGTH) {
    console.error(
      `warning: a password of fewer than ${ADVISED_LENGTH} characters may be guessed; --generate makes a strong one`,
    );
  }
}

function tooLong(): Failure {
  return new Failure(`the password is longer than ${MAX_PASSWORD_BYTES} bytes, which is all that bcrypt reads`);
}

async function readPassword(): Promise<string> {
  if (process.stdin.isTTY) return promptTwice();
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_INPUT_BYTES) throw tooLong();
  }
  const decoded = decodeText(bytes);
  if ("error" in decoded) throw new Failure(`standard input: ${decoded.error}`);
  return decoded.text.replace(/\r?\n$/, "");
}

async function promptTwice(): Promise<string> {
  // readline takes the echo over from the terminal, and sends it here.
  const nowhere = new Writable({ write: (_chunk, _encoding, done): void => done() });
  const terminal = createInterface({ input: process.stdin, output: nowhere, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt);
    const line = await lines.next();
    process.stderr.write("\n");
    if (line.done) throw new Failure("no password was given");
    return line.value;
  };
  try {
    const password = await ask("Password: ");
    if (password !== (await ask("Again: "))) throw new Failure("the two passwords differ");
    return password;
  } finally {
    terminal.close();
  }
}
