import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { COMPATIBILITY_DATE, COMPATIBILITY_FLAGS } from "../../worker/compatibility.ts";
import { Failure } from "../failure.ts";
import { type Child, type LineHandler, startChild, untilReady } from "./child.ts";
import { type Scope, scratchFolder } from "./scope.ts";

export interface WorkerdOptions {
  /** The Worker as one module: from `buildWorkerScript`, or built by wrangler. */
  script: string;
  secrets: Readonly<Record<string, string>>;
  /** An IPv6 address goes in brackets. */
  host: string;
  /** 0 for any free port. */
  port: number;
  /** PEM certificates to trust besides the system's. */
  certificates?: readonly string[];
  onLine?: LineHandler;
  /** A file descriptor that takes the Worker's log instead of `onLine`. */
  stdout?: number;
}

export interface Workerd extends Child {
  port: number;
  url: string;
}

export async function startWorkerd(scope: Scope, options: WorkerdOptions): Promise<Workerd> {
  const command = workerdPath();
  const dir = scratchFolder(scope);
  const secrets = Object.entries(options.secrets);
  const names = secrets.map(([name]) => name);
  writeFileSync(join(dir, "worker.js"), options.script);
  writeFileSync(join(dir, "config.capnp"), workerdConfig(names, options.certificates ?? []));

  const listen = `${options.host}:${options.port}`;
  let onReady: (port: number) => void = () => {};
  const ready = new Promise<number>((resolve) => {
    onReady = resolve;
  });
  const child = startChild(scope, {
    name: "workerd",
    command,
    args: ["serve", "config.capnp", `--socket-addr=http=${listen}`, "--control-fd=3"],
    cwd: dir,
    env: {
      // Where the TLS library looks for the system's certificates.
      SSL_CERT_FILE: process.env.SSL_CERT_FILE,
      SSL_CERT_DIR: process.env.SSL_CERT_DIR,
      ...Object.fromEntries(secrets.map(([, value], index) => [secretVariable(index), value])),
    },
    onLine: options.onLine,
    stdout: options.stdout,
    onControlLine: (line) => {
      const message: { event?: string; port: number } = JSON.parse(line);
      if (message.event === "listen") onReady(message.port);
    },
  });
  const port = await untilReady(child, ready, listen);
  return { ...child, port, url: `http://${options.host}:${port}` };
}

function workerdPath(): string {
  try {
    const workerd: { default: string } = createRequire(import.meta.url)("workerd");
    return workerd.default;
  } catch {
    throw new Failure(
      `workerd is not installed for ${process.platform} on ${process.arch}; install again, with optional dependencies`,
    );
  }
}

/** Policies name some secrets. Under a number, none can pass for a variable that workerd or the loader obeys. */
function secretVariable(index: number): string {
  return `WORKER_SECRET_${index}`;
}

// The file names each secret's variable and never holds a value. Cap'n Proto reads JSON's strings and lists.
function workerdConfig(secretNames: readonly string[], certificates: readonly string[]): string {
  const bindings = secretNames.map(
    (name, index) => `(name = ${JSON.stringify(name)}, fromEnvironment = "${secretVariable(index)}")`,
  );
  return `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  sockets = [(name = "http", http = (), service = "nats-edge-auth")],
  services = [
    (name = "nats-edge-auth", worker = (
      modules = [(name = "worker.js", esModule = embed "worker.js")],
      compatibilityDate = ${JSON.stringify(COMPATIBILITY_DATE)},
      compatibilityFlags = ${JSON.stringify(COMPATIBILITY_FLAGS)},
      bindings = [${bindings.join(", ")}],
    )),
    # By default workerd reaches public addresses only, and a self-hosted provider is often on a private one.
    (name = "internet", network = (
      allow = ["public", "private"],
      tlsOptions = (trustBrowserCas = true, trustedCertificates = ${JSON.stringify(certificates)}),
    )),
  ],
);
`;
}
