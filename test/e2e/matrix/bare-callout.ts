import { decode, encodeAuthorizationResponse, encodeUser } from "@nats-io/jwt";
import { connectOnce, createDeployment, startServer } from "../../support/stack.ts";

/**
 * A server whose callout signs whatever user it is told to, to show what nats-server does with a JWT that has not been
 * through the policy code. `connect` takes the JWT's `nats` fields.
 */
export async function startBareCallout(version) {
  const deployment = createDeployment({ mode: "config", xkey: false, accounts: ["APP"] });
  const password = crypto.randomUUID();
  const directUsers = ["APP", deployment.callout.name].map((account) => ({
    account,
    user: `bare-${account}`,
    password,
  }));
  const server = await startServer({ deployment, version, directUsers });
  const connections = [];
  async function open(options) {
    connections.push(await connectOnce({ servers: server.url, ...options }));
    return connections.at(-1);
  }
  const [admin, callout] = await Promise.all(directUsers.map(({ user }) => open({ user, pass: password })));
  const { seed } = deployment.callout.signing;
  callout.subscribe("$SYS.REQ.USER.AUTH", {
    async callback(_, message) {
      const { user_nkey: user, server_id: asker, connect_opts: options } = decode(message.string()).nats;
      const jwt = await encodeUser("bare", user, seed, JSON.parse(options.auth_token), { aud: "APP" });
      message.respond(await encodeAuthorizationResponse(user, asker.id, seed, { jwt }, {}));
    },
  });
  await callout.flush();
  return {
    admin,
    connect: (fields) => open({ token: JSON.stringify(fields) }),
    async stop() {
      await Promise.all(connections.map((connection) => connection.close()));
      await server.stop();
    },
  };
}
