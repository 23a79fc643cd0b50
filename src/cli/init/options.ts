import { statSync } from "node:fs";
import { resolve } from "node:path";
import { InvalidArgumentError } from "commander";
import type { PRESETS } from "../../compiler/presets.ts";
import type { Deployment } from "../deployment/deployment.ts";
import { GLOBAL_ACCOUNT } from "../deployment/server-config.ts";

export interface Requirement {
  claim: string;
  value: string;
}

export interface Address {
  host: string;
  port: number;
}

export interface InitOptions {
  mode: Deployment["mode"];
  preset?: keyof typeof PRESETS;
  issuer?: string;
  audience?: string[];
  require?: Requirement[];
  account?: string[];
  name?: string;
  workerUrl?: string;
  listen: Address;
  jetstream: boolean;
  package?: string;
}

const OWN_ACCOUNTS = ["auth", "sys"];

export function parseText(text: string): string {
  if (text.trim() === "" || /[\p{C}\p{Zl}\p{Zp}]/u.test(text.trim())) {
    throw new InvalidArgumentError("Write one line of visible text.");
  }
  return text.trim();
}

export function parseAudience(text: string, earlier: string[] = []): string[] {
  return [...earlier, parseText(text)];
}

export function parseRequirement(text: string, earlier: Requirement[] = []): Requirement[] {
  const [, claim, value] = /^([^=]+)=(.+)$/.exec(parseText(text)) ?? [];
  if (claim === undefined || value === undefined) throw new InvalidArgumentError("Write it like hd=example.com.");
  if (earlier.some((each) => each.claim === claim)) throw new InvalidArgumentError("That claim is given twice.");
  return [...earlier, { claim, value }];
}

/** A name becomes a file name too, and some file systems ignore letter case. */
export function parseAccounts(text: string, earlier: string[] = []): string[] {
  const names = [...earlier];
  for (const name of text.split(",").map((each) => each.trim())) {
    const folded = name.toLowerCase();
    if (name !== GLOBAL_ACCOUNT && !/^[a-z\d][\w.-]{0,63}$/i.test(name)) {
      throw new InvalidArgumentError("A name is a letter or digit, then up to 63 of those and . _ or -.");
    }
    if (OWN_ACCOUNTS.includes(folded)) throw new InvalidArgumentError("AUTH is for the relay, and SYS for the server.");
    if (names.some((each) => each.toLowerCase() === folded)) throw new InvalidArgumentError(`${name} is given twice.`);
    names.push(name);
  }
  return names;
}

/** It becomes a label of the workers.dev address. */
export function parseName(text: string): string {
  if (/^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/.test(text)) return text;
  throw new InvalidArgumentError("Write up to 63 lower-case letters, digits and inner dashes.");
}

/** The characters are those that a shell, systemd and Node all read alike in an environment file. */
export function parseWorkerUrl(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const local = url?.protocol === "http:" && /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname);
  if ((url?.protocol === "https:" || local) && /^[\w.:/%[\]-]+$/.test(text)) return text;
  throw new InvalidArgumentError("Write an https URL, or http on loopback, with no password and no query.");
}

export function parseListen(text: string): Address {
  const [, host, digits] = /^(\[[\da-f:.]+\]|[\w.-]+):(\d{1,5})$/i.exec(text) ?? [];
  const port = Number(digits);
  if (host !== undefined && port >= 1 && port <= 65535) return { host, port };
  throw new InvalidArgumentError("Write HOST:PORT, such as 0.0.0.0:4222.");
}

/** npm would take anything else for a version or a tag, and fetch whoever owns our name on the registry. */
export function parsePackage(text: string): string {
  if (/^(git\+(https?|ssh|file):\/\/|git:\/\/|https:\/\/|(github|gitlab|bitbucket):)\S+$/.test(text)) return text;
  const path = resolve(text.replace(/^file:/, ""));
  if (/\.(tgz|tar\.gz)$/.test(path) && statSync(path, { throwIfNoEntry: false })?.isFile()) return `file:${path}`;
  throw new InvalidArgumentError("Write a URL such as git+https://HOST/PATH.git#COMMIT, or the path of a .tgz file.");
}
