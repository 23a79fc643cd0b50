import { allAccounts, type Deployment } from "../deployment/deployment.ts";
import { operatorJwt, sentinelCreds, sentinelJwt } from "../deployment/jwts.ts";
import { type ServerSettings, serverAccountJwt, serverConfig } from "../deployment/server-config.ts";
import type { InitOptions } from "./options.ts";
import { lines, type ProjectFile } from "./write.ts";

/** The server's default, which the relay assumes. Written out, since TLS would otherwise raise it. */
const AUTH_TIMEOUT = 2;

const TLS_ADVICE = `
# Tokens travel in CONNECT. Turn TLS on before clients come over a network.
# tls: { cert_file: "/etc/nats/server.pem", key_file: "/etc/nats/server.key" }
`;

/** What goes on the NATS host, or to clients. None of it is secret. */
export async function serverFiles(deployment: Deployment, options: InitOptions): Promise<ProjectFile[]> {
  const settings: ServerSettings = {
    listen: `${options.listen.host}:${options.listen.port}`,
    authTimeout: AUTH_TIMEOUT,
    jetstream: options.jetstream ? { storeDir: "./jetstream" } : undefined,
    defaultSentinel: true,
  };
  return [
    { path: "nats-server.conf", content: (await serverConfig(deployment, settings)) + TLS_ADVICE },
    { path: "nats-edge-auth-relay.service", content: systemdUnit(deployment.mode) },
    ...(deployment.mode === "operator" ? await jwtFiles(deployment, settings) : []),
  ];
}

async function jwtFiles(deployment: Deployment, settings: ServerSettings): Promise<ProjectFile[]> {
  const accounts = allAccounts(deployment).map(async (account) => ({
    path: `jwt/accounts/${account.name}.jwt`,
    content: lines(await serverAccountJwt(deployment, account, settings)),
  }));
  return [
    { path: "jwt/operator.jwt", content: lines(await operatorJwt(deployment)) },
    { path: "jwt/sentinel.jwt", content: lines(await sentinelJwt(deployment)) },
    ...(await Promise.all(accounts)),
    // It grants nothing, but it holds a seed, which scanners and people rightly take for a leak in git.
    { path: "secrets/sentinel.creds", content: await sentinelCreds(deployment), secret: true },
  ];
}

function systemdUnit(mode: Deployment["mode"]): string {
  const operator = mode === "operator";
  return lines(
    "[Unit]",
    "Description=nats-edge-auth relay",
    "Wants=network-online.target",
    "After=network-online.target nats-server.service",
    "StartLimitIntervalSec=0",
    "",
    "[Service]",
    "# systemd reads the secrets as root, so they stay mode 0600.",
    "EnvironmentFile=/etc/nats-edge-auth/relay.env",
    ...(operator ? ["LoadCredential=relay.creds:/etc/nats-edge-auth/relay.creds"] : []),
    `ExecStart=/usr/bin/env node /opt/nats-edge-auth/nats-edge-auth-relay.mjs${operator ? ` --nats-creds \${CREDENTIALS_DIRECTORY}/relay.creds` : ""}`,
    "Restart=always",
    "RestartSec=1",
    "",
    "# MemoryDenyWriteExecute is left out, as V8 compiles code while it runs.",
    "DynamicUser=yes",
    "UMask=0077",
    "CapabilityBoundingSet=",
    "NoNewPrivileges=yes",
    "LockPersonality=yes",
    "PrivateDevices=yes",
    "PrivateTmp=yes",
    "ProtectClock=yes",
    "ProtectControlGroups=yes",
    "ProtectHome=yes",
    "ProtectHostname=yes",
    "ProtectKernelLogs=yes",
    "ProtectKernelModules=yes",
    "ProtectKernelTunables=yes",
    "ProtectProc=invisible",
    "ProtectSystem=strict",
    "RestrictAddressFamilies=AF_INET AF_INET6 AF_UNIX AF_NETLINK",
    "RestrictNamespaces=yes",
    "RestrictRealtime=yes",
    "SystemCallArchitectures=native",
    "SystemCallFilter=@system-service",
    "# V8 tries memory protection keys, and does without them on an error.",
    "SystemCallErrorNumber=EPERM",
    "",
    "[Install]",
    "WantedBy=multi-user.target",
  );
}
