import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { AuthorizationError, connect, type NatsConnection } from "@nats-io/transport-node";
import { Command } from "commander";
import type { Claims } from "../policy/decision.ts";
import { Failure } from "./failure.ts";
import { loadBundle, policiesOption } from "./policies.ts";
import { createSigningKey, type SigningKey, startIssuer } from "./stack/issuer.ts";
import { startLocalStack } from "./stack/local-stack.ts";
import { createProbe } from "./stack/probe.ts";
import { causeOf, type Scope } from "./stack/scope.ts";
import { supervise } from "./stack/supervise.ts";
import { issueToken } from "./stack/token-service.ts";

const EXAMPLE_POLICIES = fileURLToPath(new URL("../../policies", import.meta.url));
const TOKEN_LIFETIME = 600;
const CONNECT_TIMEOUT_MS = 30_000;

interface Visitor {
  title: string;
  claims: Claims;
  forged?: true;
  tries: [action: "publish" | "subscribe", subject: string][];
}

const VISITORS: Visitor[] = [
  {
    title: "dev-1, in group /developers",
    claims: { sub: "dev-1", groups: ["/developers"] },
    tries: [
      ["publish", "sandbox.hello"],
      ["publish", "sandbox.admin"],
      ["subscribe", "user.dev-1.>"],
      ["subscribe", "orders.>"],
    ],
  },
  {
    title: "support-1, in group /support",
    claims: { sub: "support-1", groups: ["/support"] },
    tries: [
      ["subscribe", "orders.>"],
      ["publish", "orders.new"],
      ["subscribe", "user.dev-1.>"],
    ],
  },
  { title: "guest-1, in no group", claims: { sub: "guest-1" }, tries: [] },
  { title: "dev-1, with a forged token", claims: { sub: "dev-1", groups: ["/developers"] }, forged: true, tries: [] },
];

export function command(): Command {
  return new Command("demo")
    .description("Start a whole local stack, show logins and refusals with a real client, and stop it")
    .addOption(policiesOption())
    .addHelpText(
      "after",
      `
Where there is no policies folder, it runs on the example policies of the package.

Examples:
  nats-edge-auth demo
  NATS_SERVER_BIN=/opt/nats/nats-server nats-edge-auth demo`,
    )
    .action(async ({ policies }: { policies: string }, self: Command) => {
      const useExample = self.getOptionValueSource("policies") === "default" && !existsSync(policies);
      process.exitCode = await supervise((scope) => demo(scope, useExample ? EXAMPLE_POLICIES : policies));
      if (process.exitCode === 0) console.log("\nEverything has stopped. To try your own logins: nats-edge-auth dev");
    });
}

async function demo(scope: Scope, dir: string): Promise<void> {
  const bundle = await loadBundle(dir);
  const provider = bundle.providers[0]?.name;
  if (provider === undefined) throw new Failure(`the demo logs in with tokens, and ${dir} has no provider`);
  const key = await createSigningKey();
  // The right key id on the wrong key: only the signature gives it away.
  const forgersKey: SigningKey = { ...(await createSigningKey()), kid: key.kid };
  const issuer = await startIssuer(scope, { keys: () => [key] });
  const stack = await startLocalStack(scope, { bundle, issuer, port: 0 });
  console.log(`Started nats-server v${stack.serverVersion}, the relay, the Worker on workerd and a stand-in issuer.`);

  async function visit({ title, claims, forged, tries }: Visitor): Promise<void> {
    const login = await issueToken(bundle, forged ? forgersKey : key, { provider, claims, lifetime: TOKEN_LIFETIME });
    let client: NatsConnection;
    try {
      client = await connect({ servers: stack.natsUrl, ...login, reconnect: false, timeout: CONNECT_TIMEOUT_MS });
    } catch (error) {
      if (!(error instanceof AuthorizationError)) throw new Failure(`the client cannot connect: ${causeOf(error)}`);
      console.log(`\n${title}: login refused (${error.message})`);
      return;
    }
    scope.defer(() => client.close());
    if (forged) throw new Failure("a forged token was let in");
    console.log(`\n${title}: logged in`);
    const probe = createProbe(client);
    for (const [action, subject] of tries) {
      const allowed = await (action === "publish" ? probe.canPublish(subject) : probe.canSubscribe(subject));
      console.log(`  ${action.padEnd(10)} ${subject.padEnd(14)} ${allowed ? "allowed" : "forbidden"}`);
    }
  }

  for (const visitor of VISITORS) await Promise.race([visit(visitor), stack.crashed]);
}
