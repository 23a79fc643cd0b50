import { X509Certificate } from "node:crypto";
import { MAX_BATCH_ITEMS } from "../nats/messages.ts";
import { errorText } from "./log.ts";
import { USER_SEED } from "./nats-options.ts";
import { http, tls } from "./node-http.ts";
import {
  current,
  DEFAULTS,
  type ListenAddress,
  type NatsOptions,
  RelayConfigError,
  type RelayOptions,
  type Renewable,
  type WorkerOptions,
} from "./options.ts";
import { flagOf, SETTINGS, type Setting, type SettingName } from "./settings.ts";

export interface ConfigSources {
  env: Record<string, string | undefined>;
  /** The values of the flags that were given, by variable name: `--nats-url` is `NATS_URL`. They win over `env`. */
  flags?: Record<string, string | undefined>;
  /** A file's text. It throws an error whose message is the cause alone. */
  readText(path: string): string;
}

const OWN_HEADERS = ["authorization", "connection", "content-length", "content-type", "transfer-encoding"];

/** An empty variable counts as unset, as it must for a template that fills in every line. */
function given(values: ConfigSources["env"] | undefined, name: string): string | undefined {
  return values?.[name]?.trim() || undefined;
}

function plain({ env, flags }: ConfigSources, name: SettingName): string | undefined {
  const setting: Setting = SETTINGS[name];
  return given(flags, name) ?? given(env, name) ?? (setting.lowerCaseToo ? given(env, name.toLowerCase()) : undefined);
}

/** Reads the file now, to fail early, and again whenever its value is wanted. */
function fromFile({ readText }: ConfigSources, name: string, path: string): Renewable {
  const read = (): string => {
    let text: string;
    try {
      text = readText(path).replace(/[\r\n]+$/, "");
    } catch (error) {
      // A secret that was put where its path belongs must not reach the log.
      const shown = /^[\w.~:\\/-]*[.\\/][\w.~:\\/ -]*$/.test(path) && !path.startsWith("eyJ") ? ` ${path}` : "";
      throw new RelayConfigError(`cannot read ${name}${shown}: ${errorText(error)}`);
    }
    if (text === "") throw new RelayConfigError(`${name} ${path} is empty`);
    return text;
  };
  read();
  return read;
}

/** A secret, or the contents of a file setting. */
function content(sources: ConfigSources, name: SettingName): Renewable | undefined {
  for (const values of [sources.flags, sources.env]) {
    const value = given(values, name);
    const path = given(values, `${name}_FILE`);
    if (value && path) throw new RelayConfigError(`set ${name} or ${name}_FILE, not both`);
    if (path) return fromFile(sources, `${name}_FILE`, path);
    if (value) return SETTINGS[name].kind === "secret" || isContent(value) ? value : fromFile(sources, name, value);
  }
  return undefined;
}

/** Whether the value of a file setting is the key or certificate itself, and not its path. */
export function isContent(value: string): boolean {
  return value.includes("-----BEGIN") || USER_SEED.exec(value)?.[0] === value;
}

function required<Value>(name: SettingName, value: Value | undefined): Value {
  if (value !== undefined) return value;
  const other = SETTINGS[name].kind === "secret" ? `${name}_FILE` : flagOf(name);
  throw new RelayConfigError(`${name} is not set; set it, or ${other}`);
}

function list(text: string): string[] {
  return text.match(/[^\s,]+/g) ?? [];
}

function integer(sources: ConfigSources, name: SettingName, max: number): number | undefined {
  const text = plain(sources, name);
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= max) return Number(text);
  throw new RelayConfigError(`${name} must be a whole number from 1 to ${max}`);
}

/** Seconds, as in nats-server.conf, or a number with `ms` or `s`. */
function duration(sources: ConfigSources, name: SettingName, minMs: number, maxMs: number): number | undefined {
  const text = plain(sources, name);
  if (text === undefined) return undefined;
  const [, amount, unit] = /^(\d+(?:\.\d+)?)(ms|s)?$/.exec(text) ?? [];
  const ms = Number(amount) * (unit === "ms" ? 1 : 1000);
  if (ms >= minMs && ms <= maxMs) return ms;
  throw new RelayConfigError(`${name} must be from ${minMs / 1000} to ${maxMs / 1000} seconds, as in 2, 2.5s or 500ms`);
}

function toggle(sources: ConfigSources, name: SettingName): boolean {
  const text = plain(sources, name) ?? "false";
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  if (/^(false|no|off|0)$/i.test(text)) return false;
  throw new RelayConfigError(`${name} must be true or false`);
}

function listenAddress(text: string | undefined): ListenAddress | undefined {
  if (text === undefined) return undefined;
  const [, ipv6, host, port] = /^(?:\[(.+)\]|([^:]*)):(\d+)$/.exec(text) ?? [];
  if (Number(port) <= 65535) return { host: ipv6 || host || "0.0.0.0", port: Number(port) };
  throw new RelayConfigError("METRICS_LISTEN must be HOST:PORT, such as 127.0.0.1:9464");
}

function headers(text: string): Record<string, string> {
  const entries = text.split(/\r?\n/).flatMap((line, index) => {
    if (line.trim() === "") return [];
    const [, name = "", value = ""] = /^\s*([^:]*):\s*(.*?)\s*$/.exec(line) ?? [];
    try {
      http.validateHeaderName(name);
      http.validateHeaderValue(name, value);
    } catch {
      throw new RelayConfigError(`line ${index + 1} of WORKER_HEADERS is not "Name: value"`);
    }
    if (OWN_HEADERS.includes(name.toLowerCase())) throw new RelayConfigError(`WORKER_HEADERS may not set ${name}`);
    return [[name.toLowerCase(), value]];
  });
  return Object.fromEntries(entries);
}

function accessHeaders(sources: ConfigSources): Record<string, string> {
  const id = plain(sources, "CF_ACCESS_CLIENT_ID");
  const secret = content(sources, "CF_ACCESS_CLIENT_SECRET");
  if (!id && !secret) return {};
  if (!id || !secret || /[^!-~]/.test(id + current(secret))) {
    throw new RelayConfigError("CF_ACCESS_CLIENT_ID and CF_ACCESS_CLIENT_SECRET must both be set, each to one word");
  }
  return { "cf-access-client-id": id, "cf-access-client-secret": current(secret) };
}

/** Node skips what it cannot parse in a list of authorities, which would show only as an unknown issuer. */
function certificates(sources: ConfigSources, name: SettingName): Renewable | undefined {
  const value = content(sources, name);
  try {
    if (value) new X509Certificate(current(value));
  } catch {
    throw new RelayConfigError(`${name} holds no PEM certificate`);
  }
  return value;
}

export function readNatsOptions(sources: ConfigSources): NatsOptions {
  const cert = certificates(sources, "NATS_CERT");
  const key = content(sources, "NATS_KEY");
  try {
    if (cert && key) tls.createSecureContext({ cert: current(cert), key: current(key) });
  } catch {
    throw new RelayConfigError("NATS_KEY is not the unencrypted PEM key of NATS_CERT");
  }
  return {
    servers: list(plain(sources, "NATS_URL") ?? DEFAULTS.natsUrl),
    user: plain(sources, "NATS_USER"),
    password: content(sources, "NATS_PASSWORD"),
    nkey: content(sources, "NATS_NKEY"),
    creds: content(sources, "NATS_CREDS"),
    ca: certificates(sources, "NATS_CA"),
    cert,
    key,
    tlsFirst: toggle(sources, "NATS_TLS_FIRST"),
  };
}

export function readWorkerOptions(sources: ConfigSources): WorkerOptions {
  const ca = certificates(sources, "WORKER_CA");
  return {
    urls: list(required("WORKER_URL", plain(sources, "WORKER_URL"))),
    token: required("RELAY_TOKEN", content(sources, "RELAY_TOKEN")),
    headers: { ...headers(current(content(sources, "WORKER_HEADERS") ?? "")), ...accessHeaders(sources) },
    ca: ca && current(ca),
    proxy: plain(sources, "HTTPS_PROXY"),
    noProxy: plain(sources, "NO_PROXY"),
    allowHttp: toggle(sources, "ALLOW_HTTP"),
  };
}

/** Throws a `RelayConfigError` that names the variable at fault. `startRelay` checks the URLs and keys. */
export function readRelayOptions(sources: ConfigSources): RelayOptions {
  const queueGroup = plain(sources, "QUEUE_GROUP");
  if (queueGroup && !/^[\w.-]+$/.test(queueGroup)) {
    throw new RelayConfigError("QUEUE_GROUP may hold only letters, digits, dots, dashes and underscores");
  }
  return {
    nats: readNatsOptions(sources),
    worker: readWorkerOptions(sources),
    authTimeoutMs: duration(sources, "AUTH_TIMEOUT", 100, 600_000),
    batchSize: integer(sources, "BATCH_SIZE", MAX_BATCH_ITEMS),
    maxQueue: integer(sources, "MAX_QUEUE", 16_384),
    keepWarmMs: duration(sources, "KEEP_WARM", 0, 86_400_000),
    queueGroup,
    answerStatus: !toggle(sources, "HIDE_STATUS"),
    metricsListen: listenAddress(plain(sources, "METRICS_LISTEN")),
  };
}
