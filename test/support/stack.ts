/**
 * The end-to-end harness: a real nats-server, the Worker on workerd, the relay as a process and a stand-in issuer,
 * all on free loopback ports. It does not need vitest, so the benchmark uses it too.
 *
 *   const stack = await startStack({
 *     policies: ({ issuer }) => `
 *       accounts: [APP]
 *       providers: [{ name: corp, issuer: "${issuer}", audience: nats }]
 *       role_binding: [{ user_account: APP, match: [{ claim: team, value: ops }], roles: [ops] }]
 *       roles: [{ name: ops, permissions: { publish: "jobs.>" } }]`,
 *   });
 *   const client = await stack.connect({ sub: "dev-1", team: "ops" });
 *   expect(await canPublish(client, "jobs.new")).toBe(true);
 *   expect(await stack.refusal({ sub: "eve" })).toMatchObject({ reason: "no_binding" });
 *   await stack.stop();
 *
 * Options of `startStack`:
 *   policies       YAML text, `{ path: text }`, a folder's absolute path, `{ bundle }`, or a function of `{ issuer,
 *                  mode, accountKey(name), calloutAccountKey }` that gives one of those. `${OIDC_ISSUER}` is the
 *                  stand-in's URL. The mode and the account keys are filled in, so one text serves both modes.
 *   env            More variables for the compiler.
 *   mode, xkey     "config" (default) or "operator"; false by default.
 *   serverVersion  Such as "v2.10.29". By default, the server that `demo` would use.
 *   jetstream      true, or `{ domain }`.
 *   authTimeout    Seconds, 30 by default.
 *   serverConfig   Text added to nats-server.conf. `server` holds any other option of `startServer`.
 *   accounts       Accounts for the server besides those in the policies, such as for a later `setPolicies`.
 *   secrets        Worker secrets to add, replace or (with `undefined`) remove. `worker`: other `startWorker` options.
 *   relay          false for none, or options of `startRelay` such as `{ env, args, workerUrl }`.
 *   issuer         One from `startIssuer`, to share. The caller stops it.
 *
 * The stack:
 *   token(claims, { provider, expiresIn, header, key })   A valid token, unless a claim or an option spoils it.
 *   connect(token | claims | undefined, natsOptions)      A client with its inbox prefix. `{ user, pass }` go in options.
 *   connectOptions(…the same)                             Only the nats.js options.
 *   login(…the same)     `{ client, error, decision }`, where `decision` is the Worker's log line. One call at a time.
 *   refusal(…the same)   The log line of a login that must be refused.
 *   decision(fields | predicate, from)                    Awaits a decision's log line, past or future.
 *   admin(account)       An unrestricted client that bypasses the callout. "SYS" works too.
 *   setPolicies(policies)                                 Restarts the Worker on its port with these.
 *   url, workerUrl, secrets, deployment, bundle, issuer, server, worker, relay, logs.{server,worker,relay}, stop()
 *
 * The pieces, for other arrangements, are `createDeployment`, `startIssuer`, `startServer`, `startWorker` and
 * `startRelay`; see ./stack/. Each process has `url`, `port`, `pid`, `log`, `exited`, `signal(name)`, `kill(signal)`,
 * `restart(changedOptions)` on the same port, and `stop()`. To add a second relay, for example:
 *
 *   await startRelay({ deployment: stack.deployment, natsUrl: stack.url, workerUrl: stack.workerUrl });
 */
import { isAbsolute } from "node:path";
import { setImmediate } from "node:timers/promises";
import { AuthorizationError, usernamePasswordAuthenticator } from "@nats-io/transport-node";
import { decodeJwt } from "jose";
import { createUser } from "nkeys.js";
import { allAccounts, createDeployment, randomSecret, withAccounts } from "../../src/cli/deployment/deployment.ts";
import { userCreds } from "../../src/cli/deployment/jwts.ts";
import { createScope } from "../../src/cli/stack/scope.ts";
import { forDeployment } from "../../src/cli/stack/stand-in.ts";
import { compile } from "../../src/compiler/compile.ts";
import { formatDiagnostic } from "../../src/compiler/diagnostic.ts";
import { compileFolder } from "../../src/compiler/folder.ts";
import { inboxPrefix, readUserId } from "../../src/policy/user-id.ts";
import { connectOnce, creds, loginOptions } from "./stack/clients.ts";
import { startIssuer } from "./stack/issuer.ts";
import { startRelay, startServer, startWorker } from "./stack/processes.ts";

export { createDeployment, workerSecrets } from "../../src/cli/deployment/deployment.ts";
export { createSigningKey } from "../../src/cli/stack/issuer.ts";
export * from "./stack/clients.ts";
export * from "./stack/issuer.ts";
export * from "./stack/log.ts";
export * from "./stack/processes.ts";

export async function startStack(options) {
  const scope = createScope();
  try {
    return await assemble(scope, options);
  } catch (error) {
    await scope.close();
    throw error;
  }
}

async function assemble(scope, options) {
  const { mode = "config", xkey = false, authTimeout } = options;
  const owned = async (starting) => {
    const piece = await starting;
    scope.defer(piece.stop);
    return piece;
  };
  const issuer = options.issuer ?? (await owned(startIssuer()));
  let deployment = options.deployment ?? createDeployment({ mode, xkey, accounts: options.accounts ?? [] });

  async function compilePolicies(policies) {
    const context = {
      issuer: issuer.url,
      mode: deployment.mode,
      calloutAccountKey: deployment.callout.identity.publicKey,
      accountKey(name) {
        deployment = withAccounts(deployment, [name]);
        return deployment.accounts.find((account) => account.name === name).identity.publicKey;
      },
    };
    const given = typeof policies === "function" ? await policies(context) : policies;
    return await bundleFrom(given, { OIDC_ISSUER: issuer.url, ...options.env });
  }

  const compiled = await compilePolicies(options.policies);
  deployment = withAccounts(deployment, Object.keys(compiled.accounts));
  const accounts = allAccounts(deployment);
  const directUsers = accounts.map(({ name }, index) => ({
    account: name,
    user: `harness-admin-${index}`,
    password: randomSecret(),
  }));
  const bundle = forDeployment(compiled, deployment);
  const worker = await owned(startWorker({ deployment, bundle, secrets: options.secrets, ...options.worker }));
  const server = await owned(
    startServer({
      deployment,
      directUsers,
      authTimeout,
      version: options.serverVersion,
      jetstream: options.jetstream,
      config: options.serverConfig,
      ...options.server,
    }),
  );
  const relayOptions = { deployment, authTimeout, natsUrl: server.url, workerUrl: worker.url, ...options.relay };
  const relay = options.relay === false ? undefined : await owned(startRelay(relayOptions));

  async function open(natsOptions) {
    const client = await connectOnce(natsOptions);
    scope.defer(() => client.close());
    return client;
  }

  const stack = {
    url: server.url,
    workerUrl: worker.url,
    secrets: worker.secrets,
    deployment,
    bundle,
    issuer,
    server,
    worker,
    relay,
    logs: { server: server.log, worker: worker.log, relay: relay?.log },

    token(claims = {}, tokenOptions = {}) {
      const { providers } = stack.bundle;
      const provider = tokenOptions.provider
        ? providers.find(({ name }) => name === tokenOptions.provider)
        : (providers.find(({ issuers }) => issuers.includes(issuer.url)) ?? providers[0]);
      const defaults = provider && { iss: provider.issuers[0], [provider.audienceClaim]: provider.audiences[0] };
      return issuer.token({ ...defaults, ...claims }, tokenOptions);
    },

    async connectOptions(who, { user, pass, ...natsOptions } = {}) {
      const token = typeof who === "object" ? await stack.token(who) : who;
      const base = await loginOptions(deployment, server, token);
      if (user !== undefined || pass !== undefined) base.authenticator.push(usernamePasswordAuthenticator(user, pass));
      const userId = userIdOf(stack.bundle, token ?? pass) ?? user;
      const prefix = userId === undefined ? undefined : inboxPrefix(userId);
      return { ...base, ...(prefix && { inboxPrefix: prefix }), ...natsOptions };
    },

    connect: async (who, natsOptions) => await open(await stack.connectOptions(who, natsOptions)),

    async login(who, natsOptions) {
      const connectOptions = await stack.connectOptions(who, natsOptions);
      // Earlier logins' lines may still be in the pipe, and two turns of the event loop hold one read of it.
      await setImmediate();
      await setImmediate();
      const from = worker.log.lines.length;
      const outcome = await open(connectOptions).then(
        (client) => ({ client }),
        (error) => ({ error }),
      );
      if (outcome.error && !(outcome.error instanceof AuthorizationError)) throw outcome.error;
      return { ...outcome, decision: await stack.decision({}, from) };
    },

    async refusal(who, natsOptions) {
      const { client, decision } = await stack.login(who, natsOptions);
      if (client || decision.decision !== "deny") {
        throw new Error(`The Worker did not refuse this login: ${JSON.stringify(decision)}`);
      }
      return decision;
    },

    decision(wanted = {}, from = 0) {
      const fits = (entry) => Object.entries(wanted).every(([key, value]) => entry[key] === value);
      const accepts = typeof wanted === "function" ? wanted : fits;
      return worker.log.waitFor((entry) => "decision" in entry && accepts(entry), from);
    },

    async admin(name = deployment.accounts[0]?.name) {
      const index = accounts.findIndex((account) => account.name === name);
      if (index < 0) throw new Error(`The server has no account ${name}`);
      const { user, password } = directUsers[index];
      if (deployment.mode === "config") return await open({ servers: server.url, user, pass: password });
      const pair = createUser();
      const fresh = { publicKey: pair.getPublicKey(), seed: new TextDecoder().decode(pair.getSeed()) };
      // In the callout account, only the relay's key bypasses the callout.
      const key = name === deployment.callout.name ? deployment.relayUser : fresh;
      return await open({ servers: server.url, authenticator: creds(await userCreds(accounts[index], user, key)) });
    },

    async setPolicies(policies) {
      stack.bundle = forDeployment(await compilePolicies(policies), deployment);
      await worker.restart({ bundle: stack.bundle, script: undefined });
    },

    stop: scope.close,
  };
  return stack;
}

async function bundleFrom(policies, env) {
  if (typeof policies.bundle === "object") return policies.bundle;
  const files = typeof policies === "string" ? { "policies.yaml": policies } : policies;
  const { bundle, diagnostics } =
    typeof policies === "string" && isAbsolute(policies)
      ? await compileFolder(policies, env)
      : compile(
          Object.entries(files).map(([path, text]) => ({ path, text })),
          env,
        );
  if (!bundle)
    throw new Error(`The policies do not compile:\n${diagnostics.map((d) => formatDiagnostic(d)).join("\n")}`);
  return bundle;
}

function userIdOf(bundle, token) {
  let claims;
  try {
    claims = decodeJwt(token.trim().replace(/^Bearer\s+/i, ""));
  } catch {
    return undefined;
  }
  const provider = bundle.providers.find(({ issuers }) => issuers.includes(claims.iss));
  return provider && readUserId(provider.userId, claims);
}
