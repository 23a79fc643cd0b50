import { execFile, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { freePort } from "../support/stack.ts";

const VERSION = "26.7.3";
const ARTIFACT = `org.keycloak:keycloak-quarkus-dist:${VERSION}:tar.gz`;
const ARCHIVE = `keycloak-quarkus-dist-${VERSION}.tar.gz`;

async function run(command, args, options) {
  try {
    await promisify(execFile)(command, args, options);
  } catch (error) {
    const cause = error.code === "ENOENT" ? "it is not installed" : `${error.stdout}${error.stderr}`;
    throw new Error(`The Keycloak tests need Maven, tar and Java 17 or later. ${command} failed: ${cause}`);
  }
}

/** The release archive in the user's cache, which Maven fills the first time. */
async function archive() {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "nats-edge-auth");
  const path = join(cache, ARCHIVE);
  if (existsSync(path)) return path;
  console.error(`Fetching Keycloak ${VERSION} with Maven into ${cache}`);
  mkdirSync(cache, { recursive: true });
  const staging = mkdtempSync(join(cache, "keycloak-"));
  try {
    const copy = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy";
    await run("mvn", ["-B", "-q", "-C", copy, `-Dartifact=${ARTIFACT}`, `-DoutputDirectory=${staging}`], {
      cwd: staging,
    });
    renameSync(join(staging, ARCHIVE), path);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
  return path;
}

/** A fresh Keycloak on loopback, with this realm. */
export async function startKeycloak(realm) {
  const source = await archive();
  const home = mkdtempSync(join(tmpdir(), "nats-edge-auth-keycloak-"));
  let child;
  let exited;

  async function stop() {
    // kc.sh passes SIGTERM on to Java.
    child?.kill("SIGTERM");
    await exited;
    rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  }

  try {
    await run("tar", ["-xzf", source, "--strip-components=1", "-C", home]);
    const port = await freePort();
    const password = randomUUID();
    child = spawn(join(home, "bin/kc.sh"), ["start-dev", "--http-host=127.0.0.1", `--http-port=${port}`], {
      stdio: ["ignore", "pipe", "pipe"],
      env: {
        ...process.env,
        KC_BOOTSTRAP_ADMIN_USERNAME: "admin",
        KC_BOOTSTRAP_ADMIN_PASSWORD: password,
        // The optimizing compiler costs a short run more time than it saves.
        JAVA_OPTS_APPEND: "-XX:TieredStopAtLevel=1",
      },
    });
    exited = once(child, "close").catch(() => {});
    await untilListening(child, exited);
    const keycloak = connectTo(`http://127.0.0.1:${port}`, password);
    await keycloak.admin("POST", "", realm);
    return { ...keycloak, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

function untilListening(child, exited) {
  const lines = [];
  return new Promise((resolve, reject) => {
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on("line", (line) => (line.includes("Listening on:") ? resolve() : lines.push(line)));
    }
    exited.then(() => reject(new Error(`Keycloak ended before it listened:\n${lines.slice(-20).join("\n")}`)));
  });
}

function connectTo(url, adminPassword) {
  async function call(path, init) {
    const response = await fetch(url + path, init);
    const text = await response.text();
    if (!response.ok) throw new Error(`Keycloak answered ${response.status} to ${path}: ${text}`);
    return text === "" ? undefined : JSON.parse(text);
  }

  async function token(realm, form) {
    const path = `/realms/${realm}/protocol/openid-connect/token`;
    return (await call(path, { method: "POST", body: new URLSearchParams(form) })).access_token;
  }

  /** A call under /admin/realms, by default as the administrator. */
  async function admin(method, path, body, bearer) {
    const form = { grant_type: "password", client_id: "admin-cli", username: "admin", password: adminPassword };
    const headers = {
      authorization: `Bearer ${bearer ?? (await token("master", form))}`,
      "content-type": "application/json",
    };
    return await call(`/admin/realms${path}`, { method, headers, body: body && JSON.stringify(body) });
  }

  return { url, token, admin };
}
